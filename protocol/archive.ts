/** What the operator and the instance manager say to each other about the continuous archive. */
import * as z from 'zod/mini';
import { holdSchema } from './retention.ts';

export const ARCHIVER_CONTAINER = 'archiver';
export const ARCHIVER_PROGRAM = '/opt/persistentkv/archiver.mjs';

/** The Secret of S3 keys. It is mounted, not put in the environment, so that new keys need no restart. */
export const S3_KEYS_MOUNT = '/etc/persistentkv/s3';

/**
 * POST, with the token. It answers once the store holds every write that was acknowledged before the request: with
 * 503 if that takes too long, and with 409 if this pod archives nothing now.
 */
export const CATCH_UP_ROUTE = '/v1/archive/catch-up';

export const archivePolicySchema = z.object({
  windowSeconds: z.number(),
  /** A longer lag counts as being behind. */
  lagSeconds: z.number(),
  hold: z.optional(holdSchema),
});
export type ArchivePolicy = z.infer<typeof archivePolicySchema>;

/** ISO times. `to` is absent while the window keeps up with the present. */
const windowSchema = z.object({
  from: z.string(),
  to: z.optional(z.string()),
  began: z.string(),
  /** After a restore: for how long before the window no client was served. */
  loadSeconds: z.optional(z.number()),
  held: z.optional(z.boolean()),
});
export type Window = z.infer<typeof windowSchema>;

/** A report lists no more than these, so a list of this length may lack earlier ones. */
export const WINDOWS_SHOWN = 10;

/** Whether the archive holds a FLUSHALL or FLUSHDB. `uncertain`: a later one may be among writes that it lacks. */
export const lastFlushSchema = z.enum(['found', 'none', 'uncertain']);
export type LastFlush = z.infer<typeof lastFlushSchema>;

/** All of it holds still while the situation does. */
export const archiveReportSchema = z.object({
  ok: z.boolean(),
  reason: z.string(),
  message: z.string(),
  /** Rounded up to one of a few steps. */
  lagSeconds: z.optional(z.number()),
  /** Oldest first. Absent until the archiver has read the store. */
  windows: z.optional(z.array(windowSchema)),
  lastFlush: z.optional(lastFlushSchema),
  /** Set while a window is held: the ISO time of the latest loss. */
  heldThrough: z.optional(z.string()),
  /** Another instance of this name and namespace, such as one in another cluster, ships to it too. */
  isShared: z.optional(z.boolean()),
});
export type ArchiveReport = z.infer<typeof archiveReportSchema>;

/** Reasons that are no fault. */
export const ARCHIVE_STARTING = 'ArchiveStarting';
export const ARCHIVE_STANDBY = 'ArchiveStandby';

const FAULTS: ReadonlySet<string> = new Set(['ArchiveFailing', 'ArchiveBehind', 'ArchiverDown']);

/**
 * The warning for a step that ends the lineage, such as "A switchover", while the store lacks some of its writes. Those
 * are never uploaded afterwards. Undefined if the archive keeps up, or there is none.
 */
export function gapRiskOf(
  step: string,
  archive: Pick<ArchiveReport, 'reason' | 'message' | 'windows'> | undefined,
): string | undefined {
  if (!archive || !FAULTS.has(archive.reason)) return undefined;
  const since = archive.windows?.at(-1)?.to ?? 'its last upload';
  return (
    `${step} now leaves a gap in the archive: you could never restore to a time between ${since} and the next ` +
    `window. The archive reports ${archive.reason}: ${archive.message}`
  );
}
