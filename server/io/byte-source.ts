import { open, type FileHandle } from 'node:fs/promises';
import { KiB } from './sizes.ts';

/** Bytes that can be read from any offset, a piece at a time. */
export interface ByteSource {
  readonly size: number;
  /**
   * The bytes from `offset` on: no fewer than `atLeast`, unless the source ends first. `atLeast` is at most a few KiB.
   * The next call may overwrite them.
   */
  view(offset: number, atLeast: number): Promise<Buffer>;
}

const WINDOW_SIZE = 256 * KiB;

/** A closed file's window serves the next one: left to the collector, they would add up in the manager's memory. */
let spareWindow: Buffer | undefined;

/** A file as it was sized when opened, read through one fixed buffer. */
export class FileSource implements ByteSource, AsyncDisposable {
  readonly size: number;
  readonly #handle: FileHandle;
  readonly #signal: AbortSignal | undefined;
  readonly #window = spareWindow ?? Buffer.allocUnsafeSlow(WINDOW_SIZE);
  #start = 0;
  #end = 0;

  private constructor(handle: FileHandle, size: number, signal: AbortSignal | undefined) {
    spareWindow = undefined;
    this.#handle = handle;
    this.size = size;
    this.#signal = signal;
  }

  static async open(path: string, signal?: AbortSignal): Promise<FileSource> {
    const handle = await open(path, 'r');
    try {
      return new FileSource(handle, (await handle.stat()).size, signal);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  async view(offset: number, atLeast: number): Promise<Buffer> {
    const needed = Math.min(offset + atLeast, this.size);
    if (offset < this.#start || offset > this.#end || needed > this.#end) await this.#fill(offset);
    return this.#window.subarray(offset - this.#start, this.#end - this.#start);
  }

  async #fill(offset: number): Promise<void> {
    this.#signal?.throwIfAborted();
    const wanted = Math.min(WINDOW_SIZE, this.size - offset);
    this.#start = offset;
    this.#end = offset;
    for (let filled = 0; filled < wanted; filled = this.#end - offset) {
      const { bytesRead } = await this.#handle.read(this.#window, filled, wanted - filled, this.#end);
      if (bytesRead === 0) return;
      this.#end += bytesRead;
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#handle.close();
    spareWindow = this.#window;
  }
}

/** A range of the source, in pieces. Each is valid only until the next is asked for. */
export async function* pieces(source: ByteSource, from: number, to: number): AsyncGenerator<Buffer> {
  for (let offset = from; offset < to;) {
    const piece = (await source.view(offset, 1)).subarray(0, to - offset);
    if (piece.length === 0) throw new Error(`The file shrank to ${offset} bytes while it was being read.`);
    offset += piece.length;
    yield piece;
  }
}
