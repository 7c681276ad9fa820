/** `status.exposure`. Each figure is an upper bound that holds still while the instance is well. */
import { crashExposureOf } from '../../../../crds/crash-exposure.ts';
import { REPLICA_LAG_STEPS } from '../../../../crds/leadership.ts';
import type { Exposure, VolumeExposure } from '../../../../crds/spec/objectives.ts';
import { ARCHIVE_STANDBY, ARCHIVE_STARTING } from '../../../../protocol/archive.ts';
import { nextRuns } from '../../backup/schedule.ts';
import type { Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { standbyStatusOf } from '../standby/status.ts';
import { ARCHIVING, archiveStatusOf } from './archive.ts';
import { backedUpOf } from './backed-up.ts';
import { PASSING } from './events.ts';

/** Enough to meet the night of a schedule that runs each working hour, and the weekend of a daily one. */
const RUNS_COMPARED = 25;

function fromReplica({ instance: { status } }: Observation): VolumeExposure | undefined {
  const replicas = status?.members?.filter(({ role, inSync }) => role === 'Replica' && inSync) ?? [];
  if (replicas.length === 0) return undefined;
  // The status rounds a lag down, so the next step is its bound.
  const lag = Math.min(...replicas.map(({ lagSeconds = 0 }) => lagSeconds));
  return { from: 'Replica', seconds: REPLICA_LAG_STEPS.find((step) => step > lag) };
}

function fromArchive(seen: Observation): VolumeExposure | undefined {
  const archive = archiveStatusOf(seen);
  if (!archive?.windows) return undefined;
  const keepsUp = [ARCHIVING, ARCHIVE_STARTING, ARCHIVE_STANDBY].includes(archive.reason);
  // A pod that is starting tells of no lag, and takes no writes.
  const before = seen.instance.status?.exposure?.allVolumesLost;
  const seconds = archive.lagSeconds ?? (before?.from === 'Archive' ? before.seconds : undefined);
  return { from: 'Archive', seconds: keepsUp ? seconds : undefined };
}

/** The worst moment is just before a backup completes, at the end of the schedule's longest pause. */
function fromBackup({ instance, now }: Observation): VolumeExposure | undefined {
  const { lastSuccess, missing } = instance.status?.backup ?? {};
  if (!instance.spec.backup || !lastSuccess || missing) return undefined;
  const { schedule, timeZone, suspend } = instance.spec.backup;
  const takenAt = Date.parse(lastSuccess.takenAt ?? lastSuccess.time);
  if (schedule === undefined || suspend || backedUpOf(instance, now).status !== 'True') return { from: 'Backup' };
  const runs = nextRuns(schedule, timeZone, takenAt, RUNS_COMPARED);
  if (runs.length === 0) return { from: 'Backup' };
  const longestMs = Math.max(...runs.map((run, index) => run - (runs[index - 1] ?? takenAt)));
  return { from: 'Backup', seconds: Math.ceil(longestMs / 1000 + (lastSuccess.seconds ?? 0)) };
}

/** A standby acknowledges no writes of its own. One that has stopped may have what its source has lost. */
function fromSource(seen: Observation): VolumeExposure | undefined {
  const canCopy = seen.instance.spec.standby !== undefined && standbyStatusOf(seen)?.phase !== 'Stopped';
  return canCopy ? { from: 'Source', seconds: 0 } : undefined;
}

/** The first of those that lose least. */
function bestOf(...copies: readonly (VolumeExposure | undefined)[]): VolumeExposure {
  const found = copies.filter((copy) => copy !== undefined);
  const least = Math.min(...found.map(({ seconds = Infinity }) => seconds));
  return found.find(({ seconds = Infinity }) => seconds === least) ?? { from: 'Nothing' };
}

export function exposureOf(seen: Observation): Exposure {
  const { durable, inForce } = reportOf(seen.contact) ?? {};
  const seconds = inForce
    ? (inForce.crashSeconds ?? Infinity)
    : crashExposureOf(seen.instance.spec.persistence).seconds;
  const holds = durable?.ok !== false || PASSING.has(durable.reason);
  const allVolumesLost = bestOf(fromSource(seen), fromArchive(seen), fromBackup(seen));
  return {
    crash: holds && seconds !== Infinity ? { seconds } : {},
    lostVolume: bestOf(fromReplica(seen), allVolumesLost),
    allVolumesLost,
  };
}
