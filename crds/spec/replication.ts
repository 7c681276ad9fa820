import * as z from 'zod';
import { duration } from '../duration.ts';

export const MAX_INSTANCES = 9;

/** Also the default. A shorter lease would lapse between two confirmations of an idle primary's replicas. */
export const MIN_FAILOVER_TIMEOUT_MS = 2500;

/** Directives that `spec.config` may hold only without replicas, as a pattern. */
export const SET_FOR_REPLICAS = '(replica|slave)-(announce.*|read-only|ignore-disk-write-errors)|repl-ping-.*';

export const instances = z
  .int32()
  .min(1)
  .max(MAX_INSTANCES)
  .default(1)
  .describe(
    'How many pods: one primary, and the rest replicas that take over when it fails. Three survive the loss of any ' +
      'one, even while the operator is down. kubectl scale sets this.',
  );

export const replication = z.object({
  minReplicas: z
    .int32()
    .min(0)
    .max(MAX_INSTANCES - 1)
    .default(0)
    .describe(
      'Refuse writes while fewer replicas than this have answered in the last 10 seconds. Leave one replica to ' +
        'spare, or every restart of a replica stops writes. A higher number comes into force once that many replicas ' +
        'are in sync.',
    ),
  failoverTimeout: duration(
    'How long the primary may answer neither the operator nor its replicas before a failover starts. When absent, 2.5s. ' +
      'Raise it for a noisy network or busy nodes. A change restarts nothing.',
    `${MIN_FAILOVER_TIMEOUT_MS / 1000}s`,
    '5m',
  ).optional(),
  readFallback: z
    .boolean()
    .default(true)
    .describe(
      'While no replica is in sync, Service NAME-ro leads to the primary, which also accepts writes. With false, it ' +
        'refuses connections then.',
    ),
});
