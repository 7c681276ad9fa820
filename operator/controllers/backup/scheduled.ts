/** A Backup for each run of the CronJob. It tells of a Job that exists, and never starts one. */
import { GROUP } from '../../../crds/names.ts';
import { EXCLUDE_LABEL, INSTANCE_LABEL, NEVER_PRUNE } from '../../resources/identity.ts';
import { hasTask, jobNameOf } from '../../resources/jobs/identity.ts';
import { BACKUP, createdAt, isControlledBy, type Backup, type Job } from '../../resources/jobs/kinds.ts';
import type { Run } from '../jobs/run.ts';
import type { Step } from '../jobs/step.ts';
import type { Observation } from './observation.ts';

export const SCHEDULED_JOB_LABEL = `${GROUP}/scheduled-job`;

export function scheduledJobOf({ metadata }: Backup): string | undefined {
  return metadata.labels?.[SCHEDULED_JOB_LABEL];
}

export function isJobOf(backup: Backup, job: Job): boolean {
  // `kubectl create job --from` can use a name twice.
  const scheduled = scheduledJobOf(backup) === job.metadata.name && createdAt(backup) >= createdAt(job);
  return scheduled || isControlledBy(job, backup);
}

/** The runs that have no Backup yet. */
export function unlistedRuns({ runs, backups }: Observation): Run[] {
  return runs.filter(({ job }) => {
    const asked = job.metadata.ownerReferences?.some(({ kind }) => kind === BACKUP.kind);
    return hasTask(job, 'backup') && !asked && !backups.some((backup) => isJobOf(backup, job));
  });
}

/** It has no owner: it must outlive the instance, to be restored into the next. */
export function listing({ taken }: Observation, { job }: Run): Step {
  const { name, namespace } = job.metadata;
  // Unlike its Job, it belongs in a backup of the cluster.
  const { [EXCLUDE_LABEL]: _excluded, ...labels } = job.metadata.labels ?? {};
  const object: Backup = {
    metadata: {
      name: taken.has(name) ? jobNameOf(job) : name,
      namespace,
      labels: { ...labels, [SCHEDULED_JOB_LABEL]: name },
      annotations: NEVER_PRUNE,
    },
    spec: { instance: labels[INSTANCE_LABEL] ?? '' },
  };
  return { verb: 'create', kind: BACKUP, object };
}
