/**
 * The archive's JSON. Each document is one line: its CRC-32 in hex, a space, and the JSON. Within a format, only
 * optional fields may be added. Times are milliseconds since the epoch.
 */
import { crc32 } from 'node:zlib';
import * as z from 'zod/mini';
import { engineSchema, openingSchema, positionSchema } from '../../../../protocol/archiver.ts';
import { ownerSchema } from '../../../../protocol/jobs.ts';
import { identitySchema } from '../../../../protocol/standby.ts';
import { KiB } from '../../../io/sizes.ts';
import { Reader } from '../../../io/streams/reader.ts';
import { withUnknownFields } from '../../../io/unknown-fields.ts';
import type { Store } from '../../../objectstore/store.ts';

export const FORMAT = 1;
export const MAX_DOCUMENT_BYTES: number = 256 * KiB;

const digestSchema = z.object({ bytes: z.number(), sha256: z.string() });

/** How the bytes that a document describes were packed. */
const packingSchema = z.object({
  format: z.literal(FORMAT),
  lineage: z.string(),
  plain: digestSchema,
  stored: digestSchema,
  /** The age recipients. Absent if it is not encrypted. */
  recipients: z.optional(z.array(z.string())),
});
export type Packing = z.infer<typeof packingSchema>;

/** What an archiver needs to go on from a place in the log. */
const resumeShape = {
  /** Every write before this time lies before that place. */
  through: z.number(),
  /** The run of the engine during which it was shipped. */
  run: z.string(),
  /** The time of the last `#TS:` line before it. */
  stamp: z.optional(z.number()),
};

/** `lineage.json`. It is written first, and again after each segment, so that a lost last segment shows. */
export const headSchema = z.object({
  format: z.literal(FORMAT),
  lineage: z.string(),
  owner: ownerSchema,
  startedAt: z.number(),
  reason: z.string(),
  term: z.optional(z.number()),
  /** As in a backup's manifest. */
  history: z.optional(z.string()),
  /** For a standby. With `stopped` only if every write from before that stop lies before `position`. */
  identity: z.optional(identitySchema),
  opened: z.optional(openingSchema),
  /** How the ids of the last few lineages before it on its volume end. */
  follows: z.optional(z.array(z.string())),
  /** Its log has no stamps up to this time, from which the clock had stepped back. */
  untimedUntil: z.optional(z.number()),
  engine: engineSchema,
  hasBase: z.boolean(),
  /** It began with no keys, and has had no write. */
  blank: z.boolean(),
  position: positionSchema,
  /** The name of the segment that ends there. */
  last: z.optional(z.string()),
  ...resumeShape,
});
export type Head = z.infer<typeof headSchema>;

export const baseSchema = z.extend(packingSchema, { seq: z.number(), at: z.number(), engine: engineSchema });

/** The line before each record of a segment. */
export const recordSchema = z.extend(packingSchema, {
  seq: z.number(),
  from: z.number(),
  to: z.number(),
  ...resumeShape,
  /** The name under which the record before it was first stored. */
  previous: z.optional(z.string()),
  /** The last FLUSHALL or FLUSHDB in it: where that command or its transaction starts, and the stamp before it. */
  flush: z.optional(z.object({ offset: z.number(), at: z.optional(z.number()), command: z.string() })),
});
export type RecordHeader = z.infer<typeof recordSchema>;

function checksumOf(json: Buffer): string {
  return crc32(json).toString(16).padStart(8, '0');
}

/** `replaced` is the JSON that it overwrites, to which a later release may have added fields. */
export function formatDocument<T>(schema: z.ZodMiniType<T>, document: T, replaced?: unknown): Buffer {
  const known = schema.parse(document);
  const json = Buffer.from(JSON.stringify(replaced === undefined ? known : withUnknownFields(schema, known, replaced)));
  return Buffer.concat([Buffer.from(`${checksumOf(json)} `), json, Buffer.from('\n')]);
}

export type Reading<T> =
  | { readonly kind: 'valid'; readonly document: T; readonly json?: unknown }
  | { readonly kind: 'newer'; readonly format: number }
  | { readonly kind: 'damaged' };

export function parseDocument<T>(schema: z.ZodMiniType<T>, line: Buffer): Reading<T> {
  const json = line.subarray(9, -1);
  if (json.length === 0 || line.toString('latin1', 0, 9) !== `${checksumOf(json)} `) return { kind: 'damaged' };
  const value: unknown = JSON.parse(json.toString());
  const format = z.object({ format: z.number() }).safeParse(value).data?.format ?? FORMAT;
  if (format > FORMAT) return { kind: 'newer', format };
  const document = schema.safeParse(value).data;
  return document === undefined ? { kind: 'damaged' } : { kind: 'valid', document, json: value };
}

export async function readDocument<T>(store: Store, key: string, schema: z.ZodMiniType<T>): Promise<Reading<T>> {
  await using reader = new Reader(store.read(key));
  return parseDocument(schema, await reader.peek(MAX_DOCUMENT_BYTES));
}
