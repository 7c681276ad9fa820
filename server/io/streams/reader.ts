import type { ByteSource } from '../byte-source.ts';
import type { Chunks } from './chunks.ts';

/** A stream with look-ahead. As a `ByteSource` it goes forward only, and does not know its size. */
export class Reader implements ByteSource, AsyncDisposable {
  readonly size = Number.MAX_SAFE_INTEGER;
  /** The offset of the next byte. */
  position = 0;
  readonly #source: AsyncIterator<Buffer> | Iterator<Buffer>;
  #ahead: Buffer = Buffer.alloc(0);

  constructor(chunks: Chunks) {
    this.#source = Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]();
  }

  /** The next bytes, which stay unread: no fewer than `atLeast`, unless the stream ends first. */
  async peek(atLeast: number): Promise<Buffer> {
    while (this.#ahead.length < atLeast) {
      const next = await this.#source.next();
      if (next.done === true) break;
      this.#ahead = this.#ahead.length === 0 ? next.value : Buffer.concat([this.#ahead, next.value]);
    }
    return this.#ahead;
  }

  /** Reads `count` bytes, or as many as are left. */
  async *take(count: number = Infinity): AsyncGenerator<Buffer> {
    for (let left = count; left > 0;) {
      const chunk = (await this.peek(1)).subarray(0, left);
      if (chunk.length === 0) return;
      this.#ahead = this.#ahead.subarray(chunk.length);
      this.position += chunk.length;
      left -= chunk.length;
      yield chunk;
    }
  }

  async skip(count: number): Promise<void> {
    for await (const _ of this.take(count));
  }

  /** Takes back the bytes that were read last. */
  unread(bytes: Buffer): void {
    this.#ahead = Buffer.concat([bytes, this.#ahead]);
    this.position -= bytes.length;
  }

  async atEnd(): Promise<boolean> {
    return (await this.peek(1)).length === 0;
  }

  async view(offset: number, atLeast: number): Promise<Buffer> {
    if (offset < this.position) throw new Error(`A stream at ${this.position} cannot go back to ${offset}.`);
    await this.skip(offset - this.position);
    return this.peek(atLeast);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#source.return?.();
  }
}
