/** Which assignment a member obeys, and when it gives up on its engine. Pure. */
import { leaseMsOf, MAX_LEASE_MS, supersedes, type Assignment, type Member } from '../../../protocol/replication.ts';
import type { StoredMembership } from '../../volume/membership.ts';
import type { Source } from '../../volume/state-file.ts';
import type { ReplicationHealth, Role } from './health.ts';

/** One alone also passes while the whole pod is frozen. */
const TIMEOUTS_BEFORE_KILL = 2;
/** A stamp is half a second old when it arrives, and a second old when the next one does. */
const OPERATOR_LATE_MS = 1300;

interface Recipient {
  readonly run: string;
  readonly now: number;
  readonly last: Assignment | undefined;
  readonly stored: StoredMembership;
}

/**
 * The operator may have recorded the lease that this member last reported. So neither a message that was delayed
 * lengthens it, nor one from an older operator, which names no lease and leaves that record as it is.
 */
function leaseAfter(next: Assignment, last: Assignment | undefined): number {
  if (next.term !== last?.term) return leaseMsOf(next);
  const mayLengthen = next.revision > last.revision && next.leaseMs !== undefined;
  return mayLengthen ? leaseMsOf(next) : Math.min(leaseMsOf(next), leaseMsOf(last));
}

/** The assignment as it stands from now on, or none if it is to be ignored. */
export function accept(next: Assignment, { run, now, last, stored }: Recipient): Assignment | undefined {
  if (next.run !== run || !supersedes(next, last ?? { ...stored, revision: 0 })) return undefined;
  // A stamp from the future is none of ours, and one that overtook a later one must not shorten the lease.
  const stamp = Math.max(Math.min(next.stamp, now), last?.stamp ?? -Infinity);
  return { ...next, stamp, leaseMs: leaseAfter(next, last) };
}

export function leaseReportOf(assignment: Assignment | undefined): Member['lease'] {
  return assignment?.duty === 'lead' ? { ms: leaseMsOf(assignment), revision: assignment.revision } : undefined;
}

/** Whether a replica must confirm more often, because its primary may have nothing else to renew a short lease with. */
export function mustHurryAcks(assignment: Assignment | undefined, now: number): boolean {
  return (
    assignment?.duty === 'follow' && leaseMsOf(assignment) < MAX_LEASE_MS && now - assignment.stamp > OPERATOR_LATE_MS
  );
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
