/** Takes each PersistentKVBackup from Pending to its end. */
import type { BackupStatus } from '../../../crds/backup.ts';
import { timeOf } from '../../../crds/time.ts';
import { counted } from '../../../protocol/counted.ts';
import type { Finding } from '../../../protocol/manager.ts';
import { ownerReferenceTo } from '../../resources/identity.ts';
import { basisOf, jobNameOf } from '../../resources/jobs/identity.ts';
import { BACKUP, hasEnded, JOB, type Backup } from '../../resources/jobs/kinds.ts';
import { conditionOf, type PersistentKV } from '../../resources/persistentkv.ts';
import { awaitsData } from '../../resources/standby.ts';
import {
  failed,
  instanceAsleep,
  instanceMissing,
  jobLost,
  missing,
  progressOf,
  queued,
  startOf,
  tenths,
} from '../jobs/progress.ts';
import { needsResizing, RESIZING } from '../jobs/resize.ts';
import { stateOf, type Run } from '../jobs/run.ts';
import { startingJob } from '../jobs/start.ts';
import { deleting, reporting, type Announcement, type Step } from '../jobs/step.ts';
import type { Observation } from './observation.ts';
import { isJobOf, scheduledJobOf } from './scheduled.ts';
import { workloadOf } from './work.ts';

interface BackupDecision {
  readonly status: BackupStatus | undefined;
  readonly start?: Step;
  readonly afterStatus?: readonly Step[];
}

const ON_ITS_WAY = new Set(['Starting', 'Loading', 'Restarting', 'Stopping']);
const UNITS = ['', 'Ki', 'Mi', 'Gi', 'Ti'];

function roundedSize(bytes: number): string {
  const power = Math.min(UNITS.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${tenths(bytes / 1024 ** power)}${UNITS[power]}`;
}

function statusFrom(run: Run, now: number): BackupStatus {
  const state = stateOf(run, now);
  const known = { ...startOf(run.job), ...basisOf(run.job) };
  if (state.phase !== 'Completed') return { ...known, ...progressOf(state) };
  const { result, at } = state;
  if (result.outcome !== 'backedUp') {
    const message = `Job ${known.job} answered "${result.outcome}". Check that spec.image is a PersistentKV image.`;
    return { ...known, ...failed({ reason: 'UnknownResult', message }, at) };
  }
  const { name: _name, encrypted: _encrypted, ...backup } = result.backup;
  const size = roundedSize(backup.storedBytes);
  const stored = `${counted(backup.keys, 'key is', 'keys are')} stored and verified at ${backup.location}.`;
  return {
    ...known,
    ...backup,
    phase: 'Completed',
    reason: 'Verified',
    message: result.warning === undefined ? stored : `${result.warning} ${stored}`,
    finishedAt: timeOf(at),
    seconds: tenths(result.seconds),
    size,
    warning: result.warning,
    heldThrough: result.heldThrough,
    removed: result.removed.length > 0 ? result.removed : undefined,
  };
}

/** Not Ready does not block it: an instance with a full disk needs a backup more than any. */
function blockerIn(instance: PersistentKV): Finding | undefined {
  const { metadata, status } = instance;
  const ready = conditionOf(status, 'Ready');
  const coming = !status?.engine || !status.primary || ON_ITS_WAY.has(ready?.reason ?? '');
  if (!coming && !awaitsData(instance)) return undefined;
  return { reason: 'InstanceNotUp', message: `${metadata.name} does not serve yet. Its Ready condition says why.` };
}

function begin(seen: Observation, backup: Backup, storeBlocker: Finding | undefined): BackupDecision {
  const { instance, now } = seen;
  const wait = (finding: Finding): BackupDecision => ({
    status: { ...missing(backup.status, finding, now), instanceUid: instance?.metadata.uid },
  });
  if (!instance) return wait(instanceMissing(backup.spec.instance));
  const workload = workloadOf(seen, instance, 'backup', backup.metadata.name);
  const unconfigured = `${instance.metadata.name} has no spec.backup. Set spec.backup.store to say where backups go.`;
  if (!workload) return wait({ reason: 'NoStore', message: unconfigured });
  const blocker = storeBlocker ?? instanceAsleep(instance) ?? blockerIn(instance);
  if (blocker) return wait(blocker);
  const { start, refusal } = startingJob(seen, instance, workload, jobNameOf(backup), ownerReferenceTo(backup, BACKUP));
  if (!refusal) return { status: backup.status, start };
  const { status } = wait(refusal);
  return { status, start: hasEnded(status) ? undefined : start };
}

function turnOf(seen: Observation, backup: Backup, ahead: Backup | undefined, storeBlocker?: Finding): BackupDecision {
  const { status } = backup;
  if (hasEnded(status) || backup.metadata.deletionTimestamp) return { status };
  const run = seen.runs.find(({ job }) => isJobOf(backup, job));
  if (run && scheduledJobOf(backup) === undefined && needsResizing(seen, run, 'backup')) {
    return { status: { ...RESIZING, instanceUid: status?.instanceUid }, afterStatus: deleting(JOB, run.job) };
  }
  if (run) return { status: statusFrom(run, seen.now) };
  const job = status?.job ?? scheduledJobOf(backup);
  if (job !== undefined) {
    const { reason, message } = jobLost(job);
    return { status: { ...status, ...failed({ reason, message: `${message} Create another backup.` }, seen.now) } };
  }
  // Each may fork the engine, so a script that asks for fifty gets them one by one.
  return ahead ? { status: queued(`Waits for backup ${ahead.metadata.name}.`) } : begin(seen, backup, storeBlocker);
}

function eventsOf(about: Backup, { phase, reason, message, warning }: BackupStatus): Announcement[] {
  const common = { kind: BACKUP, about, id: `${about.metadata.uid}/${phase}` };
  if (phase === 'Failed') return [{ ...common, type: 'Warning', reason, message }];
  if (phase !== 'Completed') return [];
  return [{ ...common, type: warning ? 'Warning' : 'Normal', reason, message }];
}

interface BackupsPlan {
  readonly steps: readonly Step[];
  /** As they are after the steps. */
  readonly backups: readonly Backup[];
}

export function decideBackups(seen: Observation, storeBlocker: Finding | undefined): BackupsPlan {
  const steps: Step[] = [];
  const backups: Backup[] = [];
  const isAsked = (backup: Backup): boolean => scheduledJobOf(backup) === undefined && !hasEnded(backup.status);
  // One that was made in the same second as a running one may sort before it.
  let ahead = seen.backups.find((backup) => isAsked(backup) && seen.runs.some(({ job }) => isJobOf(backup, job)));
  for (const backup of seen.backups) {
    const { status, start, afterStatus = [] } = turnOf(seen, backup, ahead, storeBlocker);
    if (start) steps.push(start);
    if (status) steps.push(...reporting(BACKUP, backup, status, eventsOf(backup, status)));
    steps.push(...afterStatus);
    if (start) ahead = backup;
    backups.push({ ...backup, status });
  }
  return { steps, backups };
}
