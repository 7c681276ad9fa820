/**
 * What the manager and the archiver of one pod say to each other, over a Unix socket. Both come from one image.
 *
 * The archiver posts its `Progress`, and is answered with an `Offer`: how far the AOF may be shipped.
 */
import { join } from 'node:path';
import * as z from 'zod/mini';
import { lastFlushSchema } from './archive.ts';
import { releaseSchema } from './engine.ts';
import { holdSchema } from './retention.ts';
import { identitySchema } from './standby.ts';

export function socketOf(runDir: string): string {
  return join(runDir, 'archive.sock');
}

/** A place in the AOF: the number of an increment, and an offset in it. */
export const positionSchema = z.object({ seq: z.number(), offset: z.number() });
export type Position = z.infer<typeof positionSchema>;

export function compare(a: Position, b: Position): number {
  return a.seq - b.seq || a.offset - b.offset;
}

/** One run of the engine, and where the AOF ended when it began. */
const runSchema = z.object({ id: z.string(), from: positionSchema });
export type Run = z.infer<typeof runSchema>;

/** When the AOF was known to hold the engine's data, and how it stood then. */
export const openingSchema = z.object({
  at: z.number(),
  /** When its base was written. Its increments hold every write since. */
  since: z.optional(z.number()),
  end: z.optional(positionSchema),
});
export type Opening = z.infer<typeof openingSchema>;

const historySchema = z.object({
  id: z.string(),
  startedAt: z.number(),
  reason: z.string(),
  term: z.optional(z.number()),
  /** `incident` is the last one before it opened. */
  opened: z.optional(z.extend(openingSchema, { incident: z.optional(z.string()), blank: z.boolean() })),
  /** The latest ones, oldest first. */
  runs: z.array(runSchema),
  /** The uid of the instance for which it is shipped. A volume can outlive that. */
  owner: z.optional(z.string()),
  /** The ids of the last few before it on this volume. Times cannot tell that order once a clock has stepped. */
  follows: z.optional(z.array(z.string())),
  /** The clock has stepped back from this time, and the engine stamps no write until it is there again. */
  untimedUntil: z.optional(z.number()),
  /** Set while the archive is far behind, so that the next manager knows since when. */
  behindSince: z.optional(z.number()),
});

/** An unbroken history of writes, as the state file has it. Times are in milliseconds. */
export const lineageSchema = z.extend(historySchema, {
  /** The one that goes on if this restore is rolled back. */
  fallback: z.optional(z.object({ restore: z.string(), lineage: historySchema })),
});
export type LineageState = z.infer<typeof lineageSchema>;

export const engineSchema = z.extend(releaseSchema, { databases: z.number() });

const logSchema = z.object({
  lineage: lineageSchema,
  engine: engineSchema,
  /** The AOF's base, and the number of the increment that follows it. */
  base: z.object({ name: z.string(), seq: z.number(), bytes: z.number() }),
  /** It may lie inside a command. */
  end: positionSchema,
  /** Every write before this time lies before `end`. Absent while the engine holds writes back. */
  through: z.optional(z.number()),
  windowSeconds: z.number(),
  /** Names the line of data that the volume holds. */
  history: z.optional(z.string()),
  hold: z.optional(holdSchema),
  /** With `stopped` only if every write from before that stop lies before `end`. */
  identity: z.optional(identitySchema),
  /** Someone waits for the store to say that it has reached this time. */
  wanted: z.optional(z.number()),
});
export type OfferedLog = z.infer<typeof logSchema>;

/** Without `log`, nothing may be shipped now. */
export const offerSchema = z.object({ log: z.optional(logSchema) });
export type Offer = z.infer<typeof offerSchema>;

const storedWindowSchema = z.object({
  from: z.number(),
  to: z.number(),
  began: z.string(),
  loadSeconds: z.optional(z.number()),
  lineage: z.string(),
  held: z.optional(z.boolean()),
});
export type StoredWindow = z.infer<typeof storedWindowSchema>;

export const progressSchema = z.object({
  /** How long the manager may wait before it answers. */
  waitMs: z.number(),
  /** The uid of the instance. */
  owner: z.string(),
  /** The lineage that `shipped` and `wish` are about. */
  lineage: z.optional(z.string()),
  shipped: z.optional(
    z.object({
      position: positionSchema,
      /** Every write before this time is in the store. */
      through: z.number(),
      /** The same, as the store itself has been told. */
      recorded: z.number(),
      hasBase: z.boolean(),
    }),
  ),
  /** `rewrite` bounds the replay. `mend` replaces files that are damaged. Any other is the reason for a new lineage. */
  wish: z.optional(z.enum(['rewrite', 'mend', 'Gap', 'Diverged', 'ArchiveDamaged'])),
  problem: z.optional(z.object({ reason: z.string(), message: z.string() })),
  /** A new base, compaction or retention fails, and the log is shipped all the same. */
  warning: z.optional(z.string()),
  /** Compaction has failed for so long that the log is shipped less often, to add fewer objects. */
  isThrottled: z.optional(z.boolean()),
  /** A lineage that another instance is shipping to the same archive. */
  namesake: z.optional(z.string()),
  windows: z.optional(z.array(storedWindowSchema)),
  lastFlush: z.optional(lastFlushSchema),
  /** Set while a window is held: the time of the latest loss. */
  heldThrough: z.optional(z.number()),
  /** Since the archiver started. */
  totals: z.object({ log: z.number(), stored: z.record(z.string(), z.number()), failures: z.number() }),
});
export type Progress = z.infer<typeof progressSchema>;
export type ManagerAction = NonNullable<Progress['wish']>;
