/** Which assignment a member obeys, and when it gives up on its engine. Pure. */
import { supersedes, type Assignment } from '../../../protocol/replication.ts';
import type { StoredMembership } from '../../volume/membership.ts';
import type { Source } from '../../volume/state-file.ts';
import type { ReplicationHealth, Role } from './health.ts';

/** One alone also passes while the whole pod is frozen. */
const TIMEOUTS_BEFORE_KILL = 2;

interface Recipient {
  readonly run: string;
  readonly now: number;
  readonly last: Assignment | undefined;
  readonly stored: StoredMembership;
}

/** The assignment as it stands from now on, or none if it is to be ignored. */
export function accept(next: Assignment, { run, now, last, stored }: Recipient): Assignment | undefined {
  if (next.run !== run || !supersedes(next, last ?? { ...stored, revision: 0 })) return undefined;
  // A stamp from the future is none of ours, and one that overtook a later one must not shorten the lease.
  return { ...next, stamp: Math.max(Math.min(next.stamp, now), last?.stamp ?? -Infinity) };
}

/**
 * An engine that hangs cannot be told to give up its role. A replica's would back its old primary again when it wakes,
 * so an election can count it only once it has been killed, and has loaded its data anew.
 */
export function mustKill(
  role: Role,
  health: ReplicationHealth,
  assignment: Assignment | undefined,
  source: Source | undefined,
): boolean {
  if (role === 'primary') return health.isHung && assignment?.duty !== 'lead';
  if (role === 'alone' || assignment?.duty !== 'hold') return false;
  const isInAof = source === 'aof' && health.tracker.isOnDisk(source);
  return health.timeouts >= TIMEOUTS_BEFORE_KILL && (isInAof || assignment.mayKill === true);
}
