/**
 * How a Job gets data out of an instance and into it. A Job never mounts the data volume, so it may run on any node.
 *
 * Data travels as one plain stream: an RDB, or an AOF in its single-file form (a base, then the commands).
 */
import * as z from 'zod/mini';
import { releaseSchema } from './engine.ts';
import { copySchema } from './standby.ts';

/** In the server image. It prints a snapshot. */
export const SNAPSHOT_PROGRAM = '/opt/persistentkv/snapshot.mjs';

/** An engine user whose password is the instance's token. It may run SYNC, REPLCONF, INFO, PING and CONFIG GET. */
export const BACKUP_USER = 'persistentkv-backup';

export const PACKED_SUFFIX = '.zst';

/**
 * Routes on the manager's port. Each needs `Authorization: Bearer TOKEN`. An error is a status and one line of text:
 * 401 (the token may not have reached the pod yet) and 503 can pass, and any other is final.
 */
export const TRANSFER_ROUTES = {
  /** GET: the AOF up to now, with a Content-Length. It holds every write acknowledged before the request. */
  aof: '/v1/aof',
  /** POST: for the next seconds the engine takes more connections than maxclients allows. Older managers answer 404. */
  slot: '/v1/slot',
  /**
   * GET: a `RestoreState`, or 404. It waits a moment for one that runs to end. The id is the same for every attempt at
   * one restore, which then happens once.
   */
  restore: (id: string): string => `/v1/restores/${id}`,
  /** PUT: stages the body beside the live data, and answers `Staged`. `bytes`, if known, gets an early refusal. */
  stage: (id: string, format: DataFormat, bytes?: number): string =>
    `/v1/restores/${id}/data?format=${format}${bytes === undefined ? '' : `&bytes=${bytes}`}`,
  /**
   * PUT: as `stage`, with the body as one zstd frame. Sizes are of the plain stream. Only the Jobs of the first
   * release use it.
   */
  stagePacked: (id: string, format: DataFormat, bytes: number, hashed: Hashed = 'plain'): string =>
    `/v1/restores/${id}/data?format=${format}${PACKED_SUFFIX}&bytes=${bytes}&hashed=${hashed}`,
  /** POST a `Commit`: checks what was staged and starts the swap. It answers a `RestoreState`; poll for the end. */
  commit: (id: string): string => `/v1/restores/${id}/commit`,
  /** POST a `Commit`: checks what was staged as a commit would, and discards it. An older manager answers 404. */
  check: (id: string): string => `/v1/restores/${id}/check`,
  /** POST: as a commit, of the data that the last restore replaced. */
  undo: (id: string): string => `/v1/restores/${id}/undo`,
} as const;

export const dataFormatSchema = z.enum(['rdb', 'aof']);
export type DataFormat = z.infer<typeof dataFormatSchema>;

/** What the SHA-256 of an upload is taken of: the data as it is staged, or the zstd frame that brought it. */
export const hashedSchema = z.enum(['plain', 'frame']);
export type Hashed = z.infer<typeof hashedSchema>;

export const stagedSchema = z.object({ bytes: z.number(), sha256: z.string() });
export type Staged = z.infer<typeof stagedSchema>;

/** What was restored. The manager keeps it with the outcome, which may be known before the Job's result, or without. */
export const provenanceSchema = z.object({
  backupId: z.optional(z.string()),
  takenAt: z.optional(z.string()),
  point: z.optional(z.object({ reached: z.string(), note: z.string() })),
  /** Sentences on a conversion from Redis, and on what it left out. */
  conversion: z.optional(z.string()),
});

export const commitSchema = z.object({
  /** As in `Staged`. Anything else that was staged is refused. */
  sha256: z.string(),
  /** What is known of the data, so that an instance that cannot hold it refuses before it stops serving. */
  writer: z.optional(releaseSchema),
  usedMemory: z.optional(z.number()),
  highestDatabase: z.optional(z.number()),
  /** The engine must load at least so many keys, counting expired ones. Otherwise the old data is put back. */
  minKeys: z.optional(z.number()),
  /** Set for a standby's full copy of its source. */
  copy: z.optional(copySchema),
  provenance: z.optional(provenanceSchema),
});
export type Commit = z.infer<typeof commitSchema>;

/** The data that a restore replaced: until when it was live, and its keys. A halted pod has not counted those. */
export const replacedSchema = z.object({ at: z.string(), keys: z.optional(z.number()) });

export const restoreStateSchema = z.object({
  id: z.string(),
  /** Completed: the new data is loaded. Failed: the old data is in place. */
  phase: z.enum(['Running', 'Completed', 'Failed']),
  message: z.string(),
  keys: z.optional(z.number()),
  /** Dropped because their TTL had run out. They are not among `keys`. */
  expiredKeys: z.optional(z.number()),
  /** ISO time until which the replaced data is kept. */
  undoUntil: z.optional(z.string()),
  replaced: z.optional(replacedSchema),
  /** The last term of replication in which this is known to have been the instance's latest restore. */
  latestInTerm: z.optional(z.number()),
  /** A later restore has run on another member, or may have, so this one is not the one to undo. */
  superseded: z.optional(z.boolean()),
  provenance: z.optional(provenanceSchema),
});
export type RestoreState = z.infer<typeof restoreStateSchema>;

/** A sentence to follow the count of restored keys, with its leading space. Empty if none had expired. */
export function expiryNoteOf(expiredKeys: number | undefined): string {
  if (!expiredKeys) return '';
  return expiredKeys === 1
    ? ' 1 more key had expired, and was dropped.'
    : ` ${expiredKeys} more keys had expired, and were dropped.`;
}

/** Begins the id of an upload that is only to be checked. It gives way to any other, and cannot be committed. */
export const DRY_RUN_PREFIX = 'dry-run-';

/** How long the data that a restore replaces is kept. */
export const UNDO_DAYS = 7;
export const UNDO_KEPT_MS = UNDO_DAYS * 24 * 3_600_000;
