/** Parts wait in the scratch volume, not in memory, because their size grows with the object's. */
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { inScratch } from '../../io/scratch.ts';
import { GiB, KiB, MiB } from '../../io/sizes.ts';
import type { Reader } from '../../io/streams/reader.ts';
import type { TaskContext } from '../../io/task.ts';

export interface Part {
  /** From 1. */
  readonly number: number;
  readonly path: string;
  readonly bytes: number;
  /** In base64, as Content-MD5 has it. */
  readonly md5: string;
}

const SMALLEST_PART = 8 * MiB;
const MAX_PART_BYTES = 5 * GiB;
/** AWS allows 10,000 parts, and some other stores a tenth of that. */
const DEFAULT_MAX_PARTS = 1000;

/** In bytes a millisecond. A store that takes a part, or joins the parts, more slowly than this counts as stalled. */
export const SLOWEST_SEND = (512 * KiB) / 1000;
export const SLOWEST_JOIN = (10 * MiB) / 1000;

/** One stream to a distant store is often slower than the engine. */
const PARTS_IN_FLIGHT = 3;

/** One size for all parts, since some stores refuse parts that differ. */
export function partSizeFor(atMost: number, maxParts: number = DEFAULT_MAX_PARTS): number {
  const needed = Math.ceil(atMost / maxParts / MiB) * MiB;
  return Math.min(Math.max(needed, SMALLEST_PART), MAX_PART_BYTES);
}

export async function spoolPart(reader: Reader, size: number, folder: string, number = 1): Promise<Part> {
  const path = join(folder, String(number));
  const start = reader.position;
  const hash = createHash('md5');
  async function* hashed(): AsyncGenerator<Buffer> {
    for await (const chunk of reader.take(size)) {
      hash.update(chunk);
      yield chunk;
    }
  }
  await inScratch(writeFile(path, hashed()));
  return { number, path, bytes: reader.position - start, md5: hash.digest('base64') };
}

/** The first part, and then the rest of the stream. */
export async function* partsFrom(first: Part, reader: Reader, size: number, folder: string): AsyncGenerator<Part> {
  yield first;
  for (let number = 2; !(await reader.atEnd()); number++) yield await spoolPart(reader, size, folder, number);
}

/** Sends a few at a time, and gives the results in order. The first failure stops the others, through their context. */
export async function sendParts<T>(
  outer: TaskContext,
  parts: AsyncIterable<Part>,
  send: (part: Part, context: TaskContext) => Promise<T>,
): Promise<T[]> {
  const failed = new AbortController();
  const context = { ...outer, signal: AbortSignal.any([outer.signal, failed.signal]) };
  const sent: T[] = [];
  const sendOne = async (part: Part): Promise<void> => {
    sent[part.number - 1] = await send(part, context);
    await rm(part.path);
  };
  const fail = (error: unknown): void => failed.abort(error);

  const inFlight: Promise<void>[] = [];
  try {
    for await (const part of parts) {
      inFlight.push(sendOne(part).catch(fail));
      if (inFlight.length === PARTS_IN_FLIGHT) await inFlight.shift();
      if (failed.signal.aborted) break;
    }
  } catch (error) {
    fail(error);
  }
  // A part that arrived after the abort of its upload would stay in the store.
  await Promise.all(inFlight);
  failed.signal.throwIfAborted();
  return sent;
}

/** Opens the part for one attempt to send it. */
export async function withBody<T>({ path }: Part, request: (body: Readable) => Promise<T>): Promise<T> {
  // A request that fails early leaves its body unread, and the file may be gone before it is opened.
  const body = createReadStream(path, { highWaterMark: 256 * KiB }).on('error', () => {});
  try {
    return await request(body);
  } finally {
    body.destroy();
  }
}
