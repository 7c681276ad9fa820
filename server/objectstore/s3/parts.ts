/** Parts wait in the scratch volume, not in memory, because their size grows with the object's. */
import { createHash } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { inScratch } from '../../io/scratch.ts';
import { GiB, MiB } from '../../io/sizes.ts';
import type { Reader } from '../../io/streams/reader.ts';

export interface Part {
  readonly path: string;
  readonly bytes: number;
  /** In base64, as Content-MD5 has it. */
  readonly md5: string;
}

const SMALLEST_PART = 8 * MiB;
const MAX_PART_BYTES = 5 * GiB;
/** AWS allows 10,000 parts, and some other stores a tenth of that. */
const DEFAULT_MAX_PARTS = 1000;

/** One size for all parts, since some stores refuse parts that differ. */
export function partSizeFor(atMost: number, maxParts: number = DEFAULT_MAX_PARTS): number {
  const needed = Math.ceil(atMost / maxParts / MiB) * MiB;
  return Math.min(Math.max(needed, SMALLEST_PART), MAX_PART_BYTES);
}

export async function spoolPart(reader: Reader, size: number, path: string): Promise<Part> {
  const start = reader.position;
  const hash = createHash('md5');
  async function* hashed(): AsyncGenerator<Buffer> {
    for await (const chunk of reader.take(size)) {
      hash.update(chunk);
      yield chunk;
    }
  }
  await inScratch(writeFile(path, hashed()));
  return { path, bytes: reader.position - start, md5: hash.digest('base64') };
}
