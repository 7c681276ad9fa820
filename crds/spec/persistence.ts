import * as z from 'zod';
import { cronLine } from '../cron.ts';
import { MODES } from '../enums.ts';
import { size } from '../fields.ts';

const saveRule = z
  .object({
    seconds: z.int32().min(1).describe('Seconds since the last snapshot.'),
    changes: z.int32().min(1).describe('Changes since the last snapshot.'),
  })
  .describe('A snapshot is made once both numbers are reached.');

const rdb = z.object({
  save: z
    .array(saveRule)
    .max(16)
    .default([{ seconds: 3600, changes: 1 }])
    .describe('When to make a snapshot, in modes RDB and Hybrid. Any one rule is enough. Each snapshot forks.'),
  compression: z.boolean().default(true).describe('Compress strings in snapshots and in the base of the AOF.'),
  checksum: z
    .boolean()
    .default(true)
    .describe('End snapshots in a checksum, so that damage shows on load. A change restarts the engine in its pod.'),
  stopWritesOnError: z.boolean().default(true).describe('Refuse writes while snapshots fail.'),
});

const rewrite = z.object({
  percentage: z
    .int32()
    .min(0)
    .default(100)
    .describe('Rewrite when the AOF has grown by this percentage since the last rewrite. 0 turns that off.'),
  minSize: size('Growth does not start a rewrite while the AOF is smaller than this.', '1Ki').default('64Mi'),
  schedule: cronLine('Also rewrite at these times: a cron line, in UTC.').optional(),
});

const aof = z.object({
  appendfsync: z
    .enum(['always', 'everysec', 'no'])
    .default('everysec')
    .describe(
      'When writes reach the disk: before each reply (always), once a second (everysec), or when the kernel ' +
        'chooses ("no", which needs its quotes in YAML).',
    ),
  rewrite: rewrite.prefault({}).describe('When to compact the AOF. Each rewrite forks.'),
  fsyncDuringRewrite: z
    .boolean()
    .default(true)
    .describe('Keep syncing during a rewrite or snapshot. With false, a power cut then can lose about 30 seconds.'),
  incrementalFsync: z
    .boolean()
    .default(true)
    .describe('Sync a rewrite every few megabytes, not all at its end, which avoids a latency spike.'),
  rdbPreamble: z
    .boolean()
    .default(true)
    .describe('Write the base of the AOF as a snapshot, which is smaller, loads faster and has a checksum.'),
  onCorruption: z
    .enum(['Halt', 'Truncate'])
    .default('Halt')
    .describe(
      'What to do about damage that cannot be repaired without loss. Halt leaves the files alone and the pod not ' +
        'Ready. Truncate keeps the originals, starts with what precedes the damage and reports the loss. A torn ' +
        'tail is always repaired.',
    ),
});

export const persistence = z.object({
  mode: z
    .enum(MODES)
    .default('Hybrid')
    .describe(
      'RDB makes snapshots. AOF logs every write. Hybrid does both, and starts from the AOF. None keeps nothing ' +
        'when the pod stops. A change applies live and keeps the data.',
    ),
  runOn: z
    .enum(['All', 'Replicas'])
    .default('All')
    .describe(
      'With Replicas, the primary makes no scheduled snapshots while a replica is in sync. It still keeps its AOF, ' +
        'and forks to rewrite that and to fill a new replica.',
    ),
  rdb: rdb.prefault({}).describe('Snapshots.'),
  aof: aof.prefault({}).describe('The append-only file.'),
});
