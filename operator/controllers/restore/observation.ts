import type { Backup, Restore } from '../../resources/jobs/kinds.ts';
import type { JobObservation } from '../jobs/observe.ts';
import type { Contact } from '../persistentkv/reports.ts';

/** All that a pass over one instance's restores and bootstrap decides on. */
export interface Observation extends JobObservation {
  readonly restores: readonly Restore[];
  /** Those that a restore or the bootstrap names, by name. */
  readonly backups: ReadonlyMap<string, Backup>;
  /** Asked for after the Jobs were read, so it is never older than what they say. */
  readonly contact: Contact;
  /** Whether the data claim is from before this PersistentKV. */
  readonly claimIsOlder: boolean;
}
