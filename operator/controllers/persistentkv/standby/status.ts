/** `status.standby`, `status.writesStopped` and the condition Standby. */
import { PAUSED_ANNOTATION, STOP_WRITES_ANNOTATION } from '../../../../crds/names.ts';
import type { StandbyStatus } from '../../../../crds/spec/standby.ts';
import type { Finding, Report } from '../../../../protocol/manager.ts';
import { stopWritesOf } from '../../../../protocol/policy.ts';
import type { StandbyReport } from '../../../../protocol/standby.ts';
import { nameOf } from '../../../resources/identity.ts';
import { isPaused } from '../../../resources/persistentkv.ts';
import { awaitsFirstCopy, policyFor } from '../../../resources/standby.ts';
import { membersOf, podNameOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { BOOTSTRAPPING } from '../status/bootstrapping.ts';
import { no, type ConditionValue } from '../status/outcome.ts';
import { lagStepOf, steadyReachedOf } from './lag.ts';
import { LOGIN_UNUSABLE, standbyLoginOf } from './login.ts';

/** The reason of Accepting on a standby. */
export const STANDBY = 'Standby';
export const PROMOTING = 'Promoting';
export const PROMOTED = 'Promoted';

/** A planned move acts on what this says, so a member that has lost its role, or has yet to get it, is not heard. */
function primaryReportOf({ instance, contact }: Observation): Report | undefined {
  const report = reportOf(contact);
  const record = instance.status?.replication;
  if (!record) return report;
  const { state, run } = report?.member ?? {};
  return (state === 'primary' || state === 'alone') && run === record.leader?.run ? report : undefined;
}

export function standbyReportOf(seen: Observation): StandbyReport | undefined {
  return primaryReportOf(seen)?.standby;
}

/** While the pod neither serves nor waits for data, the last answer stands. */
function emptyOf(seen: Observation): true | undefined {
  const serving = primaryReportOf(seen)?.serving;
  const isEmpty = serving?.reason === BOOTSTRAPPING || (serving?.ok !== true && awaitsFirstCopy(seen.instance));
  return isEmpty || undefined;
}

export function standbyStatusOf(seen: Observation): StandbyStatus | undefined {
  const { spec, status } = seen.instance;
  const before = status?.standby;
  const report = standbyReportOf(seen);
  const empty = emptyOf(seen);
  if (!spec.standby && before?.phase === PROMOTED) {
    // The first answer stands: a pod that restarts or takes over may know less.
    return { ...before, empty: before.empty && empty };
  }
  if (report?.state) {
    const { phase, via, refusedSource } = report.state;
    const lagSeconds = lagStepOf(report, before?.lagSeconds);
    return { phase, via, lagSeconds, empty, reached: steadyReachedOf(report), refusedSource, drained: report.drained };
  }
  if (!spec.standby) {
    const { promoted } = report ?? {};
    if (promoted) {
      return { phase: PROMOTED, empty, promotedAt: promoted.at, reached: promoted.reached, drained: report?.drained };
    }
    // The field may have come and gone before the pod had heard of it.
    const hasOwnData = primaryReportOf(seen)?.serving.ok && report?.reached === undefined;
    if (!before || hasOwnData) return undefined;
  }
  return { phase: 'Waiting', empty, reached: before?.phase === PROMOTED ? undefined : before?.reached };
}

function promotedMessage({ promotedAt, reached, empty }: StandbyStatus): string {
  const fact = `The instance was promoted at ${promotedAt}`;
  if (reached !== undefined) return `${fact}. It had every write that its source took before ${reached}.`;
  if (!empty) return `${fact}, before it had copied its source.`;
  return `${fact}, before its first copy, so it has no data. Create a PersistentKVRestore, or set spec.standby again.`;
}

function promotingOf(seen: Observation): Finding {
  const { instance } = seen;
  if (isPaused(instance) && !instance.status?.replication) {
    return { reason: 'Paused', message: `The promotion waits. Remove the annotation ${PAUSED_ANNOTATION}.` };
  }
  const state = standbyReportOf(seen)?.state;
  const hasNewPolicy = reportOf(seen.contact)?.policy.revision === policyFor(instance).revision;
  if (state?.phase === 'Stopped' && hasNewPolicy) return state;
  const advice = 'If that takes long, see the conditions Ready and PolicyApplied.';
  return { reason: PROMOTING, message: `Pod ${podNameOf(seen)} is being promoted. ${advice}` };
}

/** A pod of an earlier release takes the policy, and ignores what it does not know of it. */
export function managerTooOldOf(seen: Observation): Finding | undefined {
  const { spec, metadata } = seen.instance;
  if (!spec.standby && stopWritesOf(metadata.annotations) === undefined) return undefined;
  const old = membersOf(seen).find(({ contact }) => contact.kind === 'Reported' && !contact.report.standby);
  if (!old) return undefined;
  const ignored = spec.standby ? 'spec.standby' : `the annotation ${STOP_WRITES_ANNOTATION}`;
  const restart = `kubectl rollout restart statefulset/${nameOf('statefulSet', seen.instance)}`;
  const advice = spec.image === undefined ? `To update it: ${restart}` : 'Set spec.image to one of this release.';
  const fact = `Pod ${podNameOf(old)} runs an earlier release, which ignores ${ignored} and accepts writes as the primary.`;
  return { reason: 'ManagerTooOld', message: `${fact} ${advice}` };
}

export function standbyConditionOf(seen: Observation, status: StandbyStatus): ConditionValue {
  if (status.phase === PROMOTED) return no({ reason: PROMOTED, message: promotedMessage(status) });
  if (!seen.instance.spec.standby) return no(promotingOf(seen));
  const state = standbyReportOf(seen)?.state;
  if (state?.phase === 'Following') return { status: 'True', reason: state.reason, message: state.message };
  if (state && state.phase !== 'Waiting' && state.reason !== 'ServerRefused') return no(state);
  const { problem } = standbyLoginOf(seen);
  if (problem !== undefined) return no({ reason: LOGIN_UNUSABLE, message: problem });
  const message = `Pod ${podNameOf(seen)} does not follow the source yet. If that takes long, see the conditions Ready and PolicyApplied.`;
  return no(state ?? managerTooOldOf(seen) ?? { reason: 'Starting', message });
}
