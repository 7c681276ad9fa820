/** What a store says about a backup. Within a format, only optional fields may be added. */
import * as z from 'zod/mini';
import { releaseSchema } from '../../../protocol/engine.ts';
import { ownerSchema } from '../../../protocol/jobs.ts';

export const FORMAT = 1;

const digestSchema = z.object({ bytes: z.number(), sha256: z.string() });
const countSchema = z.object({ keys: z.number(), keysWithTtl: z.number() });
export type Count = z.infer<typeof countSchema>;

const databaseSchema = z.extend(countSchema, { index: z.number() });
export type Database = z.infer<typeof databaseSchema>;

const contentsSchema = z.extend(countSchema, {
  /** Those that hold keys. Absent if only the totals are known. */
  databases: z.optional(z.array(databaseSchema)),
  /** By how many keys the data may differ from these counts, through writes after the count. Null if unknown. */
  margin: z.nullable(z.number()),
});
export type Contents = z.infer<typeof contentsSchema>;

const manifestSchema = z.object({
  format: z.literal(FORMAT),
  id: z.string(),
  name: z.string(),
  owner: ownerSchema,
  jobUid: z.string(),
  takenAt: z.iso.datetime(),
  seconds: z.number(),
  /** Names one line of data. It outlasts restarts, failovers and restores, and changes when every volume is lost. */
  history: z.optional(z.string()),
  /** When the volume last lost data, as far as its state file knew. */
  lostAt: z.optional(z.iso.datetime()),
  method: z.enum(['RDB', 'AOF']),
  engine: z.extend(releaseSchema, {
    /** Bytes of memory for keys and values. */
    usedMemory: z.number(),
    /** The `databases` setting. */
    databases: z.number(),
  }),
  /** Absent for an AOF whose base is commands. `checksum` is false if the engine was told to write none. */
  rdb: z.optional(z.object({ header: z.string(), checksum: z.boolean() })),
  contents: contentsSchema,
  plain: digestSchema,
  stored: z.extend(digestSchema, { file: z.string().check(z.regex(/^data\.[a-z.]+$/)) }),
  /** The age recipients. Absent if it is not encrypted. */
  recipients: z.optional(z.array(z.string())),
});
export type Manifest = z.infer<typeof manifestSchema>;

export type ManifestReading =
  | { readonly kind: 'valid'; readonly manifest: Manifest }
  | { readonly kind: 'newer'; readonly format: number }
  | { readonly kind: 'damaged' };

export function parseManifest(text: string): ManifestReading {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    return { kind: 'damaged' };
  }
  const format = z.object({ format: z.number() }).safeParse(json).data?.format ?? FORMAT;
  if (format > FORMAT) return { kind: 'newer', format };
  const manifest = manifestSchema.safeParse(json).data;
  return manifest === undefined ? { kind: 'damaged' } : { kind: 'valid', manifest };
}

/** It throws on a manifest that could not be read back, such as one with a count that is no number. */
export function formatManifest(manifest: Manifest): Buffer {
  return Buffer.from(`${JSON.stringify(manifestSchema.parse(manifest), undefined, 2)}\n`);
}

export function totalOf(counts: readonly Count[]): Count {
  return {
    keys: counts.reduce((sum, { keys }) => sum + keys, 0),
    keysWithTtl: counts.reduce((sum, { keysWithTtl }) => sum + keysWithTtl, 0),
  };
}
