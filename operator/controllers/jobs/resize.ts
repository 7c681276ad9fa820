/** A Job's template cannot be edited, so one whose pod is refused is made again when it should have another size. */
import type { Progress } from '../../../crds/runs.ts';
import { digestOf } from '../../kube/digest.ts';
import { RESOURCES_ANNOTATION, type Task } from '../../resources/jobs/identity.ts';
import { jobResourcesOf } from '../../resources/jobs/resources.ts';
import { NO_LIMITS, shortagesFor } from '../../resources/namespace-limits.ts';
import { isPaused } from '../../resources/persistentkv.ts';
import type { JobObservation } from './observe.ts';
import { stateOf, type Run } from './run.ts';

/** It names no Job, so write it before the Job is deleted: the next one then starts as the first did. */
export const RESIZING: Progress = {
  phase: 'Pending',
  reason: 'Resizing',
  message: 'Its Job could not make a pod, and is replaced by one with the new resources.',
};

export function needsResizing({ instance, defaults, now }: JobObservation, run: Run, task: Task): boolean {
  const { job, pods, lastWarning } = run;
  const { active, failed, succeeded, terminating } = job.status ?? {};
  const hadPod = pods.length > 0 || [active, failed, succeeded, terminating].some(Boolean);
  const given = job.metadata.annotations?.[RESOURCES_ANNOTATION];
  if (!instance || isPaused(instance) || hadPod || !lastWarning || given === undefined) return false;
  const wanted = jobResourcesOf(task, instance.spec, defaults.limits);
  // The size follows a quota's use. Each new Job has a new time to start in, so it must have a chance.
  const fits = shortagesFor(defaults.limits ?? NO_LIMITS, wanted).every((key) => key === 'count/jobs.batch');
  return fits && digestOf(wanted) !== given && stateOf(run, now).phase === 'Pending';
}
