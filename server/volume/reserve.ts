import { randomBytes } from 'node:crypto';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { isOutOfSpace, makeDirectory, remove, sizeOf } from '../io/files.ts';
import { KiB, MiB } from '../io/sizes.ts';
import type { Layout } from './layout.ts';

const CHUNK = 128 * KiB;
/** Growing in steps keeps each pass of the manager short. */
const STEP = 8 * MiB;
export const MAX_RESERVE = 64 * MiB;

/** A file that holds space back, for the writes that are in memory when the volume fills, and for recovery. */
export class Reserve {
  readonly #layout: Layout;
  readonly #path: string;
  readonly #maxBytes: number;

  constructor(layout: Layout, maxBytes: number) {
    this.#maxBytes = maxBytes;
    this.#layout = layout;
    this.#path = join(layout.records, 'reserve');
  }

  sizeFor(volumeSize: number): number {
    return Math.min(Math.max(Math.floor(volumeSize / 50 / MiB), 2) * MiB, this.#maxBytes);
  }

  async held(): Promise<number> {
    return (await sizeOf(this.#path)) ?? 0;
  }

  async release(): Promise<void> {
    if ((await sizeOf(this.#path)) !== undefined) await remove(this.#path);
  }

  async grow(bytes: number): Promise<void> {
    // Random, because a file system that compresses would store zeros in no space.
    const chunk = randomBytes(CHUNK);
    try {
      await makeDirectory(this.#layout.records);
      await using handle = await open(this.#path, 'a');
      for (let left = Math.min(bytes, STEP); left > 0; left -= CHUNK) {
        await handle.write(chunk, 0, Math.min(left, CHUNK));
      }
      await handle.sync();
    } catch (error) {
      if (!isOutOfSpace(error)) throw error;
    }
  }
}
