/** The part of a PersistentKV's status that says which pod is the primary. */
import * as z from 'zod';
import { time } from './fields.ts';

function pods(description: string): z.ZodArray<z.ZodString> {
  return z.array(z.string().describe("A pod's name.")).describe(description);
}

const point = z.object({
  term: z.int().describe('The term that the latest write came from.'),
  offset: z.int().describe('The replication offset in that term.'),
});

const leader = z.object({
  pod: z.string().describe("The pod's name."),
  run: z.string().describe('The run of its engine that was elected. An engine that restarts must be elected again.'),
  volumeId: z.string().optional().describe('The id that its volume keeps.'),
  term: z.int().describe('The term that it was elected in.'),
  since: point.optional().describe('Its replication position when it was elected. Absent if it had no data.'),
  leaseMs: z
    .int()
    .optional()
    .describe('The longest lease that it may hold, which a failover waits out. When absent, 6000.'),
});
export type Leader = z.infer<typeof leader>;

const election = z.object({
  former: leader.optional().describe('The last primary. Absent before the first.'),
  planned: z.boolean().describe('A switchover, as opposed to a failover.'),
  cause: z.string().describe('Why the primary changes.'),
  successor: z.string().optional().describe('The pod that a switchover was asked to promote.'),
  last: point.optional().describe('The last position of the former primary. Set when a replica has not reached it.'),
  emptyPod: z
    .string()
    .optional()
    .describe('No member has the data. This pod is restored, or becomes an empty primary.'),
  waitingFor: z.string().optional().describe('What the election waits for, and what to do about it.'),
  needsDecision: z
    .boolean()
    .optional()
    .describe('No timeout ends this wait: a member must return, or a person must act as waitingFor says.'),
});
export type Election = z.infer<typeof election>;

export const leadership = z.object({
  history: z.string().optional().describe('The id of the data history that the members share.'),
  term: z.int().describe('Rises with each election.'),
  revision: z.int().describe('Rises with each change that the members are told of.'),
  voters: pods('A majority of these members can renew the lease of the primary. A replica joins once it is in sync.'),
  formerVoters: pods('The voters before a change that the primary has not confirmed yet.').optional(),
  inSync: pods('The replicas that may be promoted.'),
  minReplicas: z
    .int()
    .optional()
    .describe('The spec.replication.minReplicas that is in force. It rises once that many replicas are in sync.'),
  leader: leader.optional().describe('The primary. Absent during an election.'),
  election: election.optional().describe('The change of primary that is under way.'),
  suspect: z
    .object({
      pod: z.string().describe("The pod's name."),
      run: z.string().describe('The run of its engine. If this one answers again, the pod was only slow or cut off.'),
    })
    .optional()
    .describe('The last primary that was taken for dead, until its pod answers again.'),
  backoff: z
    .object({
      timeoutMs: z.int().describe('The timeout that is in force.'),
      specTimeoutMs: z.int().describe('The timeout that it replaces.'),
      message: z.string().describe('Why, and what ends it.'),
    })
    .optional()
    .describe(
      'Raises spec.replication.failoverTimeout for a time, because a primary that was taken for dead was alive.',
    ),
  failovers: z.int().optional().describe('How often a replica has replaced a failed primary.'),
  switchovers: z.int().optional().describe('How often the primary has changed by plan.'),
  lastChange: z
    .object({
      at: time('When the election ended.'),
      message: z.string().describe('Who took over from whom, and why.'),
    })
    .optional()
    .describe('The last change of primary.'),
  lastLoss: z
    .object({
      at: time('When the election ended.'),
      term: z.int().describe('The term that began then. Only writes from before it can be affected.'),
      reason: z
        .enum(['Failover', 'ForcedPromotion', 'PrimaryRestarted', 'NoData'])
        .describe(
          'Failover: a replica took over. ForcedPromotion: a person chose the primary. PrimaryRestarted: the same pod is the primary ' +
            'again, with the data on its volume. NoData: no member had any data left.',
        ),
      stale: z
        .boolean()
        .optional()
        .describe('The new primary was not known to be in sync, so it may lack any amount. See status.retention.'),
      message: z.string().describe('What may be lost, and why.'),
    })
    .optional()
    .describe('The last election that may have lost acknowledged writes. Later elections lost none.'),
  lostAt: time(
    'When an election last lost more than the latest writes. A standby of this instance copies nothing after that.',
  ).optional(),
  lastPromotion: z
    .object({
      value: z.string().describe("The annotation's value."),
      outcome: z
        .enum(['Waiting', 'Refused', 'Promoted'])
        .describe('Waiting: the pod is promoted as soon as possible. Refused: this value will never be used.'),
      message: z.string().describe('Why, and what to do.'),
    })
    .optional()
    .describe('The answer to the annotation persistentkv.io/promote.'),
  lastRequest: z
    .object({
      value: z.string().describe("The annotation's value."),
      refusal: z.string().optional().describe('Why the primary did not change.'),
    })
    .optional()
    .describe('The last switchover that was asked for by the annotation persistentkv.io/switchover.'),
});
export type Leadership = z.infer<typeof leadership>;

/** In seconds. A lag is rounded down to one of these, so that the status holds still. */
export const REPLICA_LAG_STEPS: readonly number[] = [0, 3, 10, 30, 60, 300, 3600];

export const memberStatus = z
  .object({
    name: z.string().describe("The pod's name."),
    role: z
      .enum(['Primary', 'Replica', 'Waiting', 'Starting', 'Halted', 'Unreachable'])
      .describe('Waiting: it has loaded its data, takes no writes and has no primary to follow.'),
    inSync: z.boolean().optional().describe('A replica that has caught up and has the data on its disk.'),
    lagSeconds: z
      .int32()
      .optional()
      .describe('How far a replica is behind, rounded down to 0, 3, 10, 30, 60, 300 or 3600. Metrics have it exactly.'),
    message: z.string().optional().describe('Why it cannot work in its role.'),
  })
  .describe('One member.');
export type MemberStatus = z.infer<typeof memberStatus>;
