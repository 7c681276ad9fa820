/** Ends Jobs that would not end by themselves, and keeps their number bounded. */
import { POD, type Pod } from '../../kube/kinds.ts';
import { hasTask, isRecorded, RECORDED_ANNOTATION, type Task } from '../../resources/jobs/identity.ts';
import { hasEnded, JOB, oldestFirst, type Job } from '../../resources/jobs/kinds.ts';
import type { JobObservation } from './observe.ts';
import { endOf, lingers, stateOf, waiterOf, type Run } from './run.ts';
import { deleting, type Step } from './step.ts';

/** For their logs. */
const JOBS_KEPT = 3;

/** A deadline in the past has the kubelet stop the sidecar. The pod fails, keeps its log, and the Job goes on. */
function release({ metadata: { name, namespace, uid, deletionTimestamp }, spec }: Pod): Step[] {
  if (deletionTimestamp || spec?.activeDeadlineSeconds === 1) return [];
  const object = { metadata: { name, namespace, uid }, spec: { activeDeadlineSeconds: 1 } };
  return [{ verb: 'patch', kind: POD, object }];
}

function close(run: Run, now: number): Step[] {
  const { job, pods } = run;
  const state = stateOf(run, now);
  // To fail a pod that has succeeded would run the work again, so its Job has to go instead.
  const stuck = state.phase === 'Completed' ? pods.some(lingers) : hasEnded(state) && waiterOf(run) !== undefined;
  if (stuck) return deleting(JOB, job);
  if (!endOf(job)) return pods.filter(lingers).flatMap(release);
  return [recording(job)];
}

/** Suspension means nothing to a Job that has ended. A copy of it then makes no pod, even while no operator runs. */
export function recording({ metadata: { name, namespace, uid } }: Job): Step {
  const metadata = { name, namespace, uid, annotations: { [RECORDED_ANNOTATION]: 'true' } };
  return { verb: 'patch', kind: JOB, object: { metadata, spec: { suspend: true } } };
}

/** For the Jobs of one task. These steps must follow those that record the runs' results. */
export function cleanUpJobs(runs: readonly Run[], jobs: readonly Job[], now: number): Step[] {
  const old = oldestFirst(jobs.filter(isRecorded)).slice(0, -JOBS_KEPT);
  return [...runs.flatMap((run) => close(run, now)), ...old.flatMap((job) => deleting(JOB, job))];
}

/** Deletes the task's unfinished Jobs, except the one with this name. */
export function stoppingOthers({ runs, now }: JobObservation, task: Task, name: string | undefined): Step[] {
  return runs
    .filter((run) => hasTask(run.job, task) && run.job.metadata.name !== name && !hasEnded(stateOf(run, now)))
    .flatMap(({ job }) => deleting(JOB, job));
}
