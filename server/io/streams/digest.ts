import { createHash } from 'node:crypto';
import type { Chunks } from './chunks.ts';

export interface Digest {
  readonly bytes: number;
  readonly sha256: string;
}

/** Measures a stream as it goes by. */
export class Meter {
  readonly #hash = createHash('sha256');
  #bytes = 0;

  async *pass(chunks: Chunks): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.#hash.update(chunk);
      this.#bytes += chunk.length;
      yield chunk;
    }
  }

  get digest(): Digest {
    return { bytes: this.#bytes, sha256: this.#hash.copy().digest('hex') };
  }
}

export function digestOf(content: Buffer): Digest {
  return { bytes: content.length, sha256: createHash('sha256').update(content).digest('hex') };
}

/** How `found` differs, as the end of a sentence. Undefined if it does not. */
export function differenceOf(found: Digest, expected: Digest): string | undefined {
  if (found.bytes !== expected.bytes) return `has ${found.bytes} bytes instead of ${expected.bytes}`;
  return found.sha256 === expected.sha256 ? undefined : `has the SHA-256 ${found.sha256} instead of ${expected.sha256}`;
}
