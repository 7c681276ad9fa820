/** The Events that a pass owes. */
import { HIBERNATED } from '../../../../crds/spec/hibernation.ts';
import type { Condition, Status } from '../../../../crds/status.ts';
import { DATA_LOST } from '../../../../protocol/loss.ts';
import { APPLYING } from '../../../../protocol/manager.ts';
import type { EventSpec } from '../../../kube/events.ts';
import { DATA_RESTORED, VOLUME_REPLACED } from '../data-loss/warnings.ts';
import { ROLLING } from '../decide/rollout.ts';
import { HIBERNATING } from '../hibernation/status.ts';
import { podNameOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { PROMOTED, PROMOTING, STANDBY } from '../standby/status.ts';
import { CHANGING_STORAGE } from '../storage/plan.ts';
import { CHANGING_VERSION, versionEvents } from '../version/messages.ts';
import { gapEvents } from './archive-gaps.ts';
import { NOT_READY } from './accepting.ts';
import { BOOTSTRAPPING } from './bootstrapping.ts';
import { ELECTING, SYNCING } from './replicated.ts';

/** Steps on the way, which are no news. */
export const PASSING: ReadonlySet<string> = new Set([
  'Starting',
  'Loading',
  'Stopping',
  'Restarting',
  'Growing',
  'NoReport',
  'ChangingMode',
  'Waiting',
  SYNCING,
  ELECTING,
  ROLLING,
  CHANGING_VERSION,
  APPLYING,
  HIBERNATING,
  CHANGING_STORAGE,
  PROMOTING,
]);
/** States that the user chose, or that have Events of their own, and that may last. */
const QUIET = new Set([
  BOOTSTRAPPING,
  NOT_READY,
  STANDBY,
  'NotConfigured',
  'NoBackupYet',
  'NoObjectives',
  'NotMeasured',
  'DrillFailed',
]);
/** How far a node's clock may be behind the API server's. */
const CLOCK_SKEW_MS = 60_000;

/** The volume keeps its incidents, so it may hold some from before this resource was made. Those were told then. */
export function incidentEvents(member: Observation): EventSpec[] {
  const { instance, contact } = member;
  const { status } = instance;
  const last = member.ordinal === 0 ? status?.lastIncident : status?.lastIncidents?.[podNameOf(member)];
  const prefix = status?.replication ? `${podNameOf(member)}: ` : '';
  const incidents = reportOf(contact)?.incidents ?? [];
  const told = incidents.findIndex(({ id }) => id === last);
  const created = Date.parse(instance.metadata.creationTimestamp);
  return incidents
    .slice(told + 1)
    .filter(({ time }) => !(Date.parse(time) < created - CLOCK_SKEW_MS))
    .map(({ id, reason, message }) => ({ type: 'Warning', reason, message: prefix + message, id: `incident/${id}` }));
}

function conditionEvents(before: Status | undefined, after: Status, condition: Condition): EventSpec[] {
  const { type, status, reason, message, observedGeneration } = condition;
  const old = before?.conditions?.find((earlier) => earlier.type === type);
  // A restore of lost data that fails is news, although the reason stays. So is a second refusal beside the first.
  const goesByMessage = reason === DATA_LOST || type === 'Accepting';
  const isSame = old?.status === status && old.reason === reason && (!goesByMessage || old.message === message);
  if (isSame || PASSING.has(reason) || QUIET.has(reason)) return [];
  if (reason === HIBERNATED) return type === 'Ready' ? [{ type: 'Normal', reason, message }] : [];
  const isOnCourse = type === 'Standby' && ['Copying', 'Following', PROMOTED].includes(after.standby?.phase ?? '');
  if (isOnCourse) return [{ type: 'Normal', reason, message }];
  if (status !== 'True') return [{ type: reason === 'Paused' ? 'Normal' : 'Warning', reason, message }];
  const recovered = old !== undefined && !PASSING.has(old.reason) && !QUIET.has(old.reason);
  const edited = type === 'PolicyApplied' && old?.reason === APPLYING && observedGeneration > 1;
  return type === 'Ready' || recovered || edited ? [{ type: 'Normal', reason, message }] : [];
}

function claimEvents(before: Status | undefined, after: Status): EventSpec[] {
  const hadData = before !== undefined && before.storage?.phase !== 'Pending' && before.engine !== undefined;
  if (!hadData || after.replication || after.storage?.phase !== 'Pending') return [];
  const isStandby = after.standby !== undefined && after.standby.phase !== PROMOTED;
  const next = isStandby
    ? 'The standby copies its source to a new one.'
    : 'storage.whenLost decides what happens on a new one.';
  const message = `The claim that held the data was deleted. ${next}`;
  return [{ type: 'Warning', reason: 'ClaimLost', message }];
}

function storageEvents(before: Status | undefined, after: Status): EventSpec[] {
  const change = before?.storageChange;
  if (!change && after.storageChange) {
    return [{ type: 'Normal', reason: 'StorageChangeStarted', message: 'The data is moving to new claims.' }];
  }
  if (!change || after.storageChange) return [];
  const kept = change.hadLoss ? " An election may have lost writes, so any extra member's claim is kept." : '';
  return [{ type: 'Normal', reason: 'StorageChangeEnded', message: `The claims match spec.storage.${kept}` }];
}

export function changeEvents(before: Status | undefined, after: Status): EventSpec[] {
  const known = new Set(before?.warnings?.map(({ reason }) => reason));
  // A second loss is news, even while the warning of the first stands.
  if (before?.volume?.id !== after.volume?.id) known.delete(VOLUME_REPLACED);
  if (before?.dataLoss?.endedAt !== after.dataLoss?.endedAt) known.delete(DATA_RESTORED);
  const events: EventSpec[] = [
    ...claimEvents(before, after),
    ...storageEvents(before, after),
    ...gapEvents(before, after),
    ...versionEvents(before, after),
    ...(after.conditions ?? []).flatMap((condition) => conditionEvents(before, after, condition)),
    ...(after.warnings ?? [])
      .filter(({ reason }) => !known.has(reason))
      .map((warning): EventSpec => ({ type: 'Warning', ...warning })),
  ];
  // One cause often shows in two conditions.
  return [...new Map(events.map((event) => [event.message, event])).values()];
}

/** Whether the status is expected to change by itself soon. */
export function isInTransit({ conditions = [] }: Status): boolean {
  return conditions.some(({ reason }) => PASSING.has(reason));
}
