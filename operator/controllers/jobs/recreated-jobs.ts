/** Keeps a Job from running twice. A cluster backup tool brings it back without its status and its owner. */
import { POD } from '../../kube/kinds.ts';
import { isFromVelero } from '../../resources/identity.ts';
import { basisOf, hasTask, isRecorded } from '../../resources/jobs/identity.ts';
import { CRON_JOB, JOB, type Job } from '../../resources/jobs/kinds.ts';
import { recording } from './cleanup.ts';
import type { JobObservation } from './observe.ts';
import { endOf, hasStopped } from './run.ts';
import { deleting, type Plan } from './step.ts';

/** It would write under the original's name, and apply its retention to the original's backups. */
function isScheduledForAnother(job: Job, { instance }: JobObservation): boolean {
  const isScheduled = job.metadata.ownerReferences?.every(({ kind }) => kind === CRON_JOB.kind) ?? true;
  return instance !== undefined && isScheduled && !endOf(job) && basisOf(job)?.instanceUid !== instance.metadata.uid;
}

function isCopy(job: Job): boolean {
  const isOrphan = hasTask(job, 'restore', 'bootstrap') && !job.metadata.ownerReferences?.length;
  return isRecorded(job) ? !endOf(job) : isOrphan || isFromVelero(job);
}

/** The plan of `decide`, which does not get to see the Jobs that came back. Those are deleted first. */
export function withoutRecreatedJobs<Seen extends JobObservation>(seen: Seen, decide: (seen: Seen) => Plan): Plan {
  const isRecreated = (job: Job): boolean => isCopy(job) || isScheduledForAnother(job, seen);
  const jobs = seen.jobs.filter((job) => !isRecreated(job));
  const plan = decide({ ...seen, jobs, runs: seen.runs.filter(({ job }) => !isRecreated(job)) });
  const isDeleted = (job: Job): boolean => plan.steps.some(({ verb, object }) => verb === 'delete' && object === job);
  const steps = [
    ...seen.jobs.filter(isRecreated).flatMap((job) => deleting(JOB, job)),
    ...(seen.orphanedPods ?? []).filter((pod) => !hasStopped(pod)).flatMap((pod) => deleting(POD, pod)),
    ...plan.steps,
    // The first release did not suspend them.
    ...jobs.filter((job) => isRecorded(job) && !job.spec?.suspend && !isDeleted(job)).map(recording),
  ];
  return { ...plan, steps };
}
