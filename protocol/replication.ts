/**
 * How the operator leads the members of a replicated instance. docs/reference/failover.md has the protocol and its assumptions.
 *
 * As in manager.ts, either side may be the newer one: add only optional fields.
 */
import * as z from 'zod/mini';
import { releaseSchema } from './engine.ts';
import { heritageSchema } from './standby.ts';

/** GET answers a `Member`. POST takes an `Assignment`, with the instance's token, and answers the same. */
export const MEMBER_ROUTES = { state: '/member', assign: '/v1/assignment' } as const;

/** The pod's name, in the manager's environment. */
export const POD_NAME_ENV = 'PKV_POD_NAME';

/**
 * A primary takes writes for the length of its lease after the last moment at which it is known to have been wanted.
 * Older managers always have this lease, and older operators wait for no longer one. So it can never be raised.
 */
export const MAX_LEASE_MS = 6000;

/** The offset of data that no replica can have, because it came from a restore or from a time without replicas. */
export const BEYOND_REPLICAS = Number.MAX_SAFE_INTEGER;

/** The term of the primary that the latest write came from, and the offset in its stream. */
const pointSchema = z.object({ term: z.number(), offset: z.number() });

export const positionSchema = z.extend(pointSchema, {
  /** Names one line of data. Positions in different histories cannot be compared. */
  history: z.string(),
  /**
   * - `whole`: every write of that term, because this member was its primary and stopped gracefully.
   * - `live`: exact, and in memory since it was received.
   * - `stopped`: exact, as of a graceful shutdown.
   * - `atLeast`: the AOF after a crash, which holds at least this much.
   * - `snapshot`: a snapshot of any age, or files that a repair has shortened by any amount.
   */
  kind: z.enum(['whole', 'live', 'stopped', 'atLeast', 'snapshot']),
  /** A `snapshot` that no repair has shortened, and that so holds at least this much. */
  intact: z.optional(z.boolean()),
});
export type Position = z.infer<typeof positionSchema>;

/** By term first: an engine that restarts forgets its offset, so offsets of different terms mean nothing. */
export function comparePositions(a: Pick<Position, 'term' | 'offset'>, b: Pick<Position, 'term' | 'offset'>): number {
  return a.term - b.term || a.offset - b.offset;
}

/** How many replicas make a majority of the voters, together with their primary. */
export function replicasForMajority(voters: readonly string[]): number {
  return Math.floor(voters.length / 2);
}

export const assignmentSchema = z.object({
  /** The run that this is meant for. Any other ignores it, so no restarted engine carries on as primary. */
  run: z.string(),
  name: z.string(),
  history: z.optional(z.string()),
  /** A member ignores an assignment with a lower term, or with the same term and a lower revision. */
  term: z.number(),
  revision: z.number(),
  /** `hold`: take no writes and follow nobody. `alone`: be an instance without replicas again. */
  duty: z.enum(['lead', 'follow', 'hold', 'alone']),
  voters: z.array(z.string()),
  inSync: z.array(z.string()),
  /** For a primary: the members that want a connection to it. */
  followers: z.optional(z.array(z.string())),
  /** For a primary: a replica has set `wantsPause`. */
  pauseWrites: z.optional(z.boolean()),
  /** The `stamp` of the member's last answer. A lease runs from then, so a message that is delayed grants nothing. */
  stamp: z.number(),
  /** Absent from an older operator. */
  leaseMs: z.optional(z.number()),
  /** The replication password of this term. Only the run that was elected accepts it. */
  password: z.string(),
  /** Whom to follow, and where its data stood when it was elected. */
  primary: z.optional(
    z.object({
      pod: z.optional(z.string()),
      host: z.string(),
      engine: releaseSchema,
      format: z.optional(z.string()),
      since: z.optional(pointSchema),
      heritage: z.optional(heritageSchema),
    }),
  ),
  /**
   * The instance is a standby. A mounted policy may be old, and a member that went by it could replace the writes of a
   * promoted primary with a new copy.
   */
  standby: z.optional(z.boolean()),
  /** As in the policy, which a member that has just been elected may not have yet. */
  stopWrites: z.optional(z.string()),
  /** For a primary: when an election last lost more than the latest writes, in milliseconds. */
  lostAt: z.optional(z.number()),
  /** It may restart its engine for a setting that needs that. */
  mayRestart: z.boolean(),
  /** Another member has the data too, so an engine that hangs may be killed even if it has no AOF. */
  mayKill: z.optional(z.boolean()),
});
export type Assignment = z.infer<typeof assignmentSchema>;

export function leaseMsOf({ leaseMs = MAX_LEASE_MS }: Pick<Assignment, 'leaseMs'>): number {
  return Math.min(leaseMs, MAX_LEASE_MS);
}

export const memberSchema = z.object({
  podUid: z.string(),
  volumeId: z.optional(z.string()),
  engine: releaseSchema,
  /** The header of the RDB that it would send to a replica, such as `REDIS0011`. */
  format: z.optional(z.string()),
  /** Random, and new whenever the manager starts or its engine ends. */
  run: z.string(),
  /** The manager's monotonic clock, in milliseconds. */
  stamp: z.number(),
  state: z.enum(['starting', 'halted', 'alone', 'holding', 'primary', 'replica']),
  /** Of the last assignment that it carried out. */
  history: z.optional(z.string()),
  term: z.number(),
  /** Of the last assignment to lead or follow. */
  voters: z.array(z.string()),
  /** Absent while it has no data. */
  position: z.optional(positionSchema),
  /** While it starts: how far its files may turn out to reach. */
  stored: z.optional(positionSchema),
  /** For at least this long, nothing has come from a primary. */
  silentMs: z.number(),
  /** How old all that it says of its engine is. */
  staleMs: z.optional(z.number()),
  /** In the answer to an assignment to lead: the length of its lease. Only a later revision can lengthen it. */
  lease: z.optional(z.object({ ms: z.number(), revision: z.number() })),
  /** A primary whose lease has run out. */
  fenced: z.boolean(),
  /** A replica whose link is up and whose copy is on its disk. */
  synced: z.boolean(),
  /** Its pod is stopping. */
  leaving: z.boolean(),
  restoring: z.boolean(),
  /** Its engine has long given no answer at all. */
  hung: z.boolean(),
  wantsRestart: z.boolean(),
  /** A replica whose fork is short of memory. Only its primary can slow the writes that it receives. */
  wantsPause: z.optional(z.boolean()),
  /** For how long its volume has been too full or too broken to take writes. */
  diskFailingMs: z.optional(z.number()),
  /** Why it cannot carry out its assignment. */
  problem: z.optional(z.string()),
  /** On a primary that is or was a standby. */
  heritage: z.optional(heritageSchema),
  /** On a primary: for each replica that is attached, the age in seconds of the oldest write that it has not confirmed. */
  lags: z.optional(z.record(z.string(), z.number())),
});
export type Member = z.infer<typeof memberSchema>;

/** Whether a member that has carried out or accepted `last` must obey `next`. */
export function supersedes(
  next: Pick<Assignment, 'history' | 'term' | 'revision' | 'duty'>,
  last: Pick<Assignment, 'history' | 'term' | 'revision'>,
): boolean {
  // The terms on a volume from another life of the instance count for nothing, once this life has a primary.
  if (next.duty === 'follow' && next.history !== last.history) return true;
  return next.term > last.term || (next.term === last.term && next.revision >= last.revision);
}
