/** Takes an instance's PersistentKVRestores to their ends, one at a time, in the order of their creation. */
import { PAUSED_ANNOTATION } from '../../../crds/names.ts';
import type { RestoreStatus } from '../../../crds/restore.ts';
import type { Finding } from '../../../protocol/manager.ts';
import { awaitsBootstrap } from '../../../protocol/policy.ts';
import { ownerReferenceTo } from '../../resources/identity.ts';
import { basisOf, jobNameOf } from '../../resources/jobs/identity.ts';
import { createdAt, hasEnded, isControlledBy, JOB, RESTORE, type Restore } from '../../resources/jobs/kinds.ts';
import { conditionOf, isPaused, type PersistentKV } from '../../resources/persistentkv.ts';
import { failed, instanceAsleep, instanceMissing, missing, queued } from '../jobs/progress.ts';
import { needsResizing, RESIZING } from '../jobs/resize.ts';
import { stateOf } from '../jobs/run.ts';
import { startingJob } from '../jobs/start.ts';
import { deleting, type Step } from '../jobs/step.ts';
import { isLoadingRestore, reportOf } from '../persistentkv/reports.ts';
import { downgradeBefore } from './downgrade.ts';
import type { Observation } from './observation.ts';
import { restoreSource, workloadOf } from './sources.ts';
import { verdictOn } from './verdict.ts';

export interface RestoreDecision {
  readonly restore: Restore;
  readonly status: RestoreStatus | undefined;
  /** What happens to its Job. */
  readonly steps: readonly Step[];
  readonly afterStatus?: readonly Step[];
}

/** The manager may still be checking what a dead Job committed, and then put it in place after all. */
const SETTLE_MS = 3_600_000;

/** Whether the manager may yet have something to say about it. */
export function isOpen({ status }: Restore, now: number): boolean {
  const lately = now - Date.parse(status?.finishedAt ?? '') < SETTLE_MS;
  return !hasEnded(status) || (status?.phase === 'Failed' && status.job !== undefined && lately);
}

/** A timestamp has whole seconds, and one `kubectl apply` makes several objects in that time. */
function sequenceOf({ metadata, status }: Restore): string {
  return status?.sequence ?? metadata.resourceVersion ?? '0';
}

function byCreation(restores: readonly Restore[]): Restore[] {
  const byVersion = (a: Restore, b: Restore): number => Number(BigInt(sequenceOf(a)) - BigInt(sequenceOf(b)));
  return restores.toSorted((a, b) => createdAt(a) - createdAt(b) || byVersion(a, b));
}

/** Not Ready does not block it: a halted instance is one that needs a restore. */
function blockerIn({ contact }: Observation, instance: PersistentKV): Finding | undefined {
  const { metadata, spec, status } = instance;
  if (isPaused(instance)) {
    return { reason: 'Paused', message: `${metadata.name} is paused. Remove its annotation ${PAUSED_ANNOTATION}.` };
  }
  if (awaitsBootstrap(spec, status)) {
    const message = `${metadata.name} still waits for the data of spec.bootstrap. Let that finish, or remove it.`;
    return { reason: 'Bootstrapping', message };
  }
  // One that was promoted with no data is waiting for this very restore.
  if (status?.standby && status.standby.phase !== 'Promoted' && !status.standby.empty) {
    return { reason: 'Promoting', message: `${metadata.name} is still a standby. Its Standby condition says why.` };
  }
  // An edit that comes with the restore, such as another engine or more memory, may be what lets the data load.
  const restarting =
    status?.observedGeneration !== metadata.generation || conditionOf(status, 'Ready')?.reason === 'Restarting';
  if (contact.kind === 'Reported' && !restarting) return undefined;
  return { reason: 'InstanceNotUp', message: `The pod of ${metadata.name} is not up. Its conditions say why.` };
}

function begin(seen: Observation, restore: Restore): Omit<RestoreDecision, 'restore'> {
  const { instance, now } = seen;
  const wait = (finding: Finding): RestoreStatus => missing(restore.status, finding, now);
  if (!instance) return { status: wait(instanceMissing(restore.spec.instance)), steps: [] };
  if (instance.spec.standby) {
    const message =
      `${instance.metadata.name} is a standby, and has only the data of its source. Restore the source, which the ` +
      'standby then copies. Or remove spec.standby, and create the restore again.';
    return { status: failed({ reason: 'Standby', message }, now), steps: [] };
  }
  const source = restoreSource(restore, instance, seen.backups);
  if (source.kind !== 'Found') {
    const statuses = {
      Coming: queued(source.why.message),
      Missing: wait(source.why),
      Useless: failed(source.why, now),
    };
    return { status: statuses[source.kind], steps: [] };
  }
  const backup = seen.backups.get(restore.spec.source.backup ?? '');
  const blocker =
    instanceAsleep(instance) ?? blockerIn(seen, instance) ?? downgradeBefore(instance, seen.defaults, backup);
  if (blocker) return { status: wait(blocker), steps: [] };
  const workload = workloadOf('restore', instance, restore.metadata.uid ?? '', source);
  const owner = ownerReferenceTo(restore, RESTORE);
  const { start, refusal } = startingJob(seen, instance, workload, jobNameOf(restore), owner);
  const status = refusal ? wait(refusal) : restore.status;
  return { status, steps: hasEnded(status) ? [] : [start] };
}

/** Undefined for one that has yet to get a Job. */
function follow(seen: Observation, restore: Restore): RestoreDecision | undefined {
  const { metadata, status: before } = restore;
  const run = seen.runs.find(({ job }) => isControlledBy(job, restore));
  if (!run && !isOpen(restore, seen.now)) return { restore, status: before, steps: [] };
  if (!run && before?.job === undefined) return undefined;
  const replaced = !seen.instance || (run && basisOf(run.job)?.instanceUid !== seen.instance.metadata.uid);
  if (!replaced && run && !hasEnded(before) && needsResizing(seen, run, 'restore')) {
    return { restore, status: RESIZING, steps: [], afterStatus: deleting(JOB, run.job) };
  }
  if (!replaced) return { restore, status: verdictOn(seen, { id: metadata.uid ?? '', run, before }), steps: [] };
  // Its next attempt would replace the data of a new instance of that name.
  const why = { reason: 'InstanceDeleted', message: `${restore.spec.instance} was deleted during the restore.` };
  const status = before && hasEnded(before) ? before : { ...before, ...failed(why, seen.now) };
  return { restore, status, steps: run ? deleting(JOB, run.job) : [] };
}

/** Whether a Job or the manager is at work, also for a Restore that has been deleted. */
export function isBusy({ runs, contact, now }: Observation): boolean {
  return isLoadingRestore(reportOf(contact)) || runs.some((run) => !hasEnded(stateOf(run, now)));
}

function queuedBehind(ahead: RestoreDecision | undefined): RestoreStatus {
  if (!ahead) return queued('Waits for an earlier restore to end.');
  const waits = `Waits for restore ${ahead.restore.metadata.name}`;
  if (ahead.status?.phase !== 'Pending' || ahead.status.waitingSince === undefined) return queued(`${waits}.`);
  return queued(`${waits}, which cannot begin (${ahead.status.reason}). Delete that one if it is a mistake.`);
}

export function decideRestores(seen: Observation): RestoreDecision[] {
  const restores = byCreation(seen.restores.filter(({ metadata }) => !metadata.deletionTimestamp));
  const followed = new Map(restores.map((restore) => [restore, follow(seen, restore)]));
  let ahead = followed.values().find((decision) => decision && !hasEnded(decision.status));
  return restores.map((restore) => {
    let decision = followed.get(restore);
    if (!decision) {
      const waits = ahead !== undefined || isBusy(seen);
      decision = { restore, ...(waits ? { status: queuedBehind(ahead), steps: [] } : begin(seen, restore)) };
      if (!hasEnded(decision.status)) ahead ??= decision;
    }
    return { ...decision, status: decision.status && { ...decision.status, sequence: sequenceOf(restore) } };
  });
}
