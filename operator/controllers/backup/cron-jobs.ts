/** The CronJobs, by which backups and drills go on while the operator is down. */
import { isCurrent, stamped } from '../../kube/field-ownership.ts';
import { ownerReferenceTo } from '../../resources/identity.ts';
import { cronJobNameOf, labelsFor, type ScheduledTask } from '../../resources/jobs/identity.ts';
import { CRON_JOB, type CronJob } from '../../resources/jobs/kinds.ts';
import { jobTemplateOf } from '../../resources/jobs/template.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';
import { awaitsData } from '../../resources/standby.ts';
import { deleting, keyOfStep, type Step } from '../jobs/step.ts';
import { ownershipOf } from '../persistentkv/ownership.ts';
import type { Observation } from './observation.ts';
import type { Setup } from './store-claim.ts';
import { workloadOf } from './work.ts';

/** The operator keeps far fewer. This many runs can wait for it to come back and record them. */
export const UNRECORDED_RUNS = 100;

export function scheduleOf(task: ScheduledTask, { spec: { backup } }: PersistentKV): string | undefined {
  return task === 'backup' ? backup?.schedule : backup?.drill?.schedule;
}

function hasNothingToDo(task: ScheduledTask, instance: PersistentKV): boolean {
  const { status } = instance;
  // Also while it wakes, since a CronJob that is resumed starts the run that it missed at once.
  if (status?.hibernation) return true;
  // A backup of an instance that still waits for its data could become the very backup that it waits for.
  if (task === 'backup') return awaitsData(instance);
  return status?.backup?.lastSuccess === undefined && status?.archive?.windows === undefined;
}

function cronJobOf(
  seen: Observation,
  instance: PersistentKV,
  task: ScheduledTask,
  blocked: boolean,
): CronJob | undefined {
  const schedule = scheduleOf(task, instance);
  const workload = workloadOf(seen, instance, task);
  const { backup } = instance.spec;
  if (schedule === undefined || !workload || !backup) return undefined;
  return {
    metadata: {
      name: cronJobNameOf(task, instance),
      namespace: instance.metadata.namespace,
      labels: labelsFor(task, instance),
      ownerReferences: [ownerReferenceTo(instance)],
    },
    spec: {
      schedule,
      timeZone: backup.timeZone,
      suspend: backup.suspend || blocked || hasNothingToDo(task, instance),
      concurrencyPolicy: 'Forbid',
      successfulJobsHistoryLimit: UNRECORDED_RUNS,
      failedJobsHistoryLimit: UNRECORDED_RUNS,
      jobTemplate: jobTemplateOf(instance, seen.defaults, workload),
    },
  };
}

/** `blocked` says that the store must not be used. */
export function decideCronJob(seen: Observation, instance: PersistentKV, task: ScheduledTask, blocked: boolean): Setup {
  const live = seen.cronJobs[task];
  const desired = cronJobOf(seen, instance, task, blocked);
  const ownership = live ? ownershipOf('other', live, instance) : 'own';
  if (!desired) {
    // Its Jobs would go with it, so it is stopped first, and stays until their results are recorded.
    if (!live || ownership !== 'own') return { steps: [] };
    const { name, namespace, uid } = live.metadata;
    const busy = seen.runs.some(({ job }) => job.metadata.ownerReferences?.some((owner) => owner.uid === uid));
    if (!busy) return { steps: deleting(CRON_JOB, live) };
    const object = { metadata: { name, namespace, uid }, spec: { suspend: true } };
    return { steps: live.spec?.suspend ? [] : [{ verb: 'patch', kind: CRON_JOB, object }] };
  }
  const { name } = desired.metadata;
  if (ownership === 'leaving') return { steps: [] };
  if (ownership === 'foreign') {
    const message = `CronJob ${name} exists and is not this instance's, so no ${task} is scheduled. Rename or remove it.`;
    return { steps: [], problem: { reason: 'Conflict', message } };
  }
  const object = stamped(desired);
  if (live && isCurrent(object, live) && live.spec?.suspend === object.spec?.suspend) return { steps: [] };
  const step: Step = { verb: 'apply', kind: CRON_JOB, object, live };
  const cause = seen.refused.get(keyOfStep(step));
  const message = `The API server refused CronJob ${name}: ${cause}. Correct the spec, or the quota or policy that forbids it.`;
  return { steps: [step], problem: cause === undefined ? undefined : { reason: 'WriteRefused', message } };
}
