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
  held: z.optional(z.boolean()),
});
export type Window = z.infer<typeof windowSchema>;

/** All of it holds still while the situation does. */
export const archiveReportSchema = z.object({
  ok: z.boolean(),
  reason: z.string(),
  message: z.string(),
  /** Rounded up to one of a few steps. */
  lagSeconds: z.optional(z.number()),
  /** Oldest first. Absent until the archiver has read the store. */
  windows: z.optional(z.array(windowSchema)),
  /** Set while a window is held: the ISO time of the latest loss. */
  heldThrough: z.optional(z.string()),
});
export type ArchiveReport = z.infer<typeof archiveReportSchema>;

/** Reasons that are no fault. */
export const ARCHIVE_STARTING = 'ArchiveStarting';
export const ARCHIVE_STANDBY = 'ArchiveStandby';
