/** The condition ObjectivesMet. A figure that keeps changing is left out of its message, or kept as first seen. */
import { crashExposureOf } from '../../../../crds/crash-exposure.ts';
import { secondsOf } from '../../../../crds/duration.ts';
import type { Spec } from '../../../../crds/persistentkv.ts';
import { isRpoForCrashOnly, type Exposure, type VolumeExposure } from '../../../../crds/spec/objectives.ts';
import { ARCHIVE_STARTING } from '../../../../protocol/archive.ts';
import type { Finding, Report } from '../../../../protocol/manager.ts';
import { conditionOf, type PersistentKV } from '../../../resources/persistentkv.ts';
import type { Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { archiveStatusOf } from './archive.ts';
import { PASSING } from './events.ts';
import { no, type ConditionValue } from './outcome.ts';
import { replicatedOf } from './replicated.ts';

/** Of the last backup's keys. It leaves room for growth and expiry between a drill and a later backup. */
const MIN_DRILLED_SHARE = 0.5;

function figure(seconds: number): string {
  return seconds < 1 ? `${Number((seconds * 1000).toPrecision(2))} ms` : `${Number(seconds.toPrecision(3))} s`;
}

/** Why the policy cannot meet the rpo, even when all is well. */
export function unreachableRpo({ objectives, persistence }: Spec): string | undefined {
  const rpo = objectives?.rpo;
  const { seconds, cure: advice } = crashExposureOf(persistence);
  if (rpo === undefined || seconds <= secondsOf(rpo)) return undefined;
  const loss = seconds === Infinity ? 'writes of any age' : `${seconds} s of writes`;
  return `A crash can lose ${loss}, and the rpo is ${rpo}. ${advice}, or raise the rpo.`;
}

function missedRpo({ spec }: PersistentKV, report: Report | undefined): Finding | undefined {
  const rpo = spec.objectives?.rpo;
  if (rpo === undefined) return undefined;
  const message = unreachableRpo(spec);
  if (message !== undefined) return { reason: 'RpoNotMet', message };
  const isHeld = report?.policy.ok === false && !PASSING.has(report.policy.reason);
  if (isHeld && report.inForce && (report.inForce.crashSeconds ?? Infinity) > secondsOf(rpo)) {
    const fact = `The spec meets the rpo of ${rpo}, but the engine still runs an earlier policy that does not.`;
    return { reason: 'RpoNotMet', message: `${fact} See the PolicyApplied condition.` };
  }
  if (report?.durable.ok !== false || PASSING.has(report.durable.reason)) return undefined;
  return {
    reason: 'NotDurable',
    message: `The policy meets the rpo of ${rpo}, but the pod does not save writes as promised now. See the Durable condition.`,
  };
}

const SOURCES = { Replica: 'a replica', Archive: 'the archive', Backup: 'the last backup' } as const;

function costOf({ seconds, from }: VolumeExposure): string {
  if (from === 'Nothing') return 'all the data';
  if (from === 'Source') return 'a new copy of the source';
  const lacking = `that ${SOURCES[from]} lacks`;
  return seconds === undefined ? `all writes ${lacking}, with no limit` : `up to ${seconds} s of writes ${lacking}`;
}

function lostVolumeCure({ instances, backup }: Spec, { from, seconds }: VolumeExposure): string {
  if (from === 'Replica') return 'Check the lag in status.members';
  if (instances > 1) return 'No replica is in sync: see the Replicated condition';
  if (backup?.continuous) return 'See status.archive, or add a replica';
  if (!backup) return 'Set spec.backup, or add a replica';
  if (seconds === undefined && backup.schedule !== undefined) return 'See the BackedUp condition';
  return 'Back up more often with spec.backup.schedule, set spec.backup.continuous, or add a replica';
}

function missedLostVolumeRpo({ spec }: PersistentKV, { lostVolume }: Exposure): Finding | undefined {
  const objective = spec.objectives?.lostVolumeRpo;
  if (objective === undefined || (lostVolume.seconds ?? Infinity) <= secondsOf(objective)) return undefined;
  const fact = `A lost volume would cost ${costOf(lostVolume)}, and lostVolumeRpo is ${objective}.`;
  return { reason: 'LostVolumeRpoNotMet', message: `${fact} ${lostVolumeCure(spec, lostVolume)}.` };
}

/** A new instance is not blamed while its first replica or its first base is on the way. */
function awaitsFirstCopy(seen: Observation, { lostVolume }: Exposure): boolean {
  const { spec, status } = seen.instance;
  const isJudged = (conditionOf(status, 'ObjectivesMet')?.status ?? 'Unknown') !== 'Unknown';
  if (spec.objectives?.lostVolumeRpo === undefined || isJudged || lostVolume.from !== 'Nothing') return false;
  return archiveStatusOf(seen)?.reason === ARCHIVE_STARTING || PASSING.has(replicatedOf(seen)?.reason ?? '');
}

function missedRto({ spec, status }: PersistentKV, report: Report | undefined): Finding | undefined {
  const rto = spec.objectives?.rto;
  if (rto === undefined) return undefined;
  const load = report?.measured?.load ?? 0;
  const drill = status?.drill?.lastSuccess?.seconds ?? 0;
  if (Math.max(load, drill) <= secondsOf(rto)) return undefined;
  const fact =
    load >= drill
      ? `The engine's last load took ${figure(load)}, and the rto is ${rto}. Rewrite the AOF more often`
      : `The last drill took ${figure(drill)} to serve from a backup, and the rto is ${rto}. Use a nearer store or method RDB`;
  return { reason: 'RtoNotMet', message: `${fact}, keep less data in one instance, or raise the rto.` };
}

function missedForkPause({ spec, status, metadata }: PersistentKV, report: Report | undefined): Finding | undefined {
  const objective = spec.objectives?.forkPause;
  const pause = report?.measured?.forkPause ?? 0;
  if (objective === undefined || pause <= secondsOf(objective)) return undefined;
  const reason = 'ForkPauseNotMet';
  const before = conditionOf(status, 'ObjectivesMet');
  if (before?.reason === reason && before.observedGeneration === metadata.generation) return before;
  const advice = 'The pause grows with memory: keep less data in one instance, or raise forkPause.';
  return {
    reason,
    message: `A fork kept clients waiting for ${figure(pause)}, and forkPause is ${objective}. ${advice}`,
  };
}

/** A quick drill of far less data than there is now says nothing of a restore. A slow one still proves a miss. */
function isRestoreTimed(status: PersistentKV['status']): boolean {
  const drill = status?.drill?.lastSuccess;
  const keys = drill?.keys ?? 0;
  return keys > 0 && keys >= (status?.backup?.lastSuccess?.keys ?? 0) * MIN_DRILLED_SHARE;
}

function lostVolumeCost({ spec: { backup, objectives }, status }: PersistentKV, exposure: Exposure): string {
  const { lostVolume, allVolumesLost } = exposure;
  const all = lostVolume.from === 'Replica' ? ` Losing every volume would cost ${costOf(allVolumesLost)}.` : '';
  const isTimed = !backup || objectives?.rto === undefined || isRestoreTimed(status);
  return `A lost volume would cost ${costOf(lostVolume)}.${all}${isTimed ? '' : ' No drill has timed that restore.'}`;
}

export function objectivesMetOf(seen: Observation, exposure: Exposure): ConditionValue {
  const { instance, contact } = seen;
  const { objectives = {} } = instance.spec;
  const stated = Object.entries(objectives).map(([name, value]) => `${name} ${value}`);
  if (stated.length === 0) {
    return {
      status: 'Unknown',
      reason: 'NoObjectives',
      message: 'No objectives are set. To have some checked, set spec.objectives.',
    };
  }
  const report = reportOf(contact);
  const before = conditionOf(instance.status, 'ObjectivesMet');
  // A restart takes the measurements away for a moment, and changes nothing about them.
  if (!report && before?.observedGeneration === instance.metadata.generation) {
    return { status: before.status, reason: before.reason, message: before.message };
  }
  if (awaitsFirstCopy(seen, exposure)) {
    return { status: 'Unknown', reason: 'NotMeasured', message: 'The first copy outside the volume is on its way.' };
  }
  const missed =
    missedRpo(instance, report) ??
    missedLostVolumeRpo(instance, exposure) ??
    missedRto(instance, report) ??
    missedForkPause(instance, report);
  if (missed) return no(missed);
  if (!report || (objectives.rto !== undefined && report.measured?.load === undefined)) {
    return { status: 'Unknown', reason: 'NotMeasured', message: 'The engine has not loaded its data yet.' };
  }
  const met = `meet ${stated.join(', ')}. ${lostVolumeCost(instance, exposure)}`;
  if (!isRpoForCrashOnly(objectives, exposure.lostVolume)) {
    return { status: 'True', reason: 'Met', message: `The policy and the measurements ${met}` };
  }
  const advice = 'To have that checked too, set objectives.lostVolumeRpo.';
  const message = `For a crash or a power cut only, the policy and the measurements ${met} ${advice}`;
  return { status: 'True', reason: 'MetForCrashOnly', message };
}
