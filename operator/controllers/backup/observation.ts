import type { Claim } from '../../kube/kinds.ts';
import type { ScheduledTask } from '../../resources/jobs/identity.ts';
import type { Backup, CronJob } from '../../resources/jobs/kinds.ts';
import type { JobObservation } from '../jobs/observe.ts';

/** All that a pass over one instance's backups and drills decides on. */
export interface Observation extends JobObservation {
  /** Oldest first. */
  readonly backups: readonly Backup[];
  /** Whatever has these names, whoever owns it. */
  readonly cronJobs: { readonly [T in ScheduledTask]?: CronJob };
  readonly claim?: Claim;
  /** The names and ids of backups that a restore or a bootstrap is waiting for. */
  readonly wanted: ReadonlySet<string>;
  /** The names of Jobs that are also names of Backups, of any instance. */
  readonly taken: ReadonlySet<string>;
}
