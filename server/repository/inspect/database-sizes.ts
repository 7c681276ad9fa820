/**
 * The size of each database in an RDB, without a parser for every type of value.
 *
 * Each database starts with its number and its sizes. Values may hold bytes that look the same, so every look-alike is
 * noted, and the engine's checker says afterwards which offsets were real.
 */
import type { Chunks } from '../../io/streams/chunks.ts';
import type { Database } from '../backups/manifest.ts';

const SELECT_DB = 0xfe;
const RESIZE_DB = 0xfb;
/** Two opcodes and three lengths. */
const MAX_HEADER_BYTES = 2 + 3 * 9;
/** Random values hold one look-alike in 16 MiB for each database. */
const MAX_NOTED = 100_000;

export class DatabaseSizes {
  readonly #indexes: ReadonlySet<number>;
  readonly #noted = new Map<number, Database>();

  /** `indexes` are the databases to look for. */
  constructor(indexes: readonly number[]) {
    this.#indexes = new Set(indexes);
  }

  async *pass(chunks: Chunks): AsyncGenerator<Buffer> {
    let offset = 0;
    let tail = Buffer.alloc(0);
    for await (const chunk of chunks) {
      this.#scan(Buffer.concat([tail, chunk.subarray(0, MAX_HEADER_BYTES)]), offset - tail.length);
      this.#scan(chunk, offset);
      tail = Buffer.concat([tail, chunk.subarray(-MAX_HEADER_BYTES)]).subarray(-MAX_HEADER_BYTES);
      offset += chunk.length;
      yield chunk;
    }
  }

  /** Each offset is the one after a database's number, as the checker prints it. */
  at(offsets: readonly number[]): Database[] {
    return offsets.flatMap((offset) => this.#noted.get(offset) ?? []);
  }

  #scan(bytes: Buffer, offset: number): void {
    for (let at = bytes.indexOf(SELECT_DB); at >= 0; at = bytes.indexOf(SELECT_DB, at + 1)) {
      const index = readLength(bytes, at + 1);
      if (index === undefined || bytes[index.end] !== RESIZE_DB || !this.#indexes.has(index.value)) continue;
      const keys = readLength(bytes, index.end + 1);
      const keysWithTtl = keys && readLength(bytes, keys.end);
      if (keys === undefined || keysWithTtl === undefined || this.#noted.size >= MAX_NOTED) continue;
      this.#noted.set(offset + index.end, { index: index.value, keys: keys.value, keysWithTtl: keysWithTtl.value });
    }
  }
}

/** An RDB length: 6, 14, 32 or 64 bits, as its first byte says. */
function readLength(bytes: Buffer, at: number): { value: number; end: number } | undefined {
  const first = bytes[at] ?? 0xff;
  if (first < 0x40) return { value: first, end: at + 1 };
  if (first < 0x80 && at + 2 <= bytes.length) return { value: bytes.readUInt16BE(at) & 0x3fff, end: at + 2 };
  if (first === 0x80 && at + 5 <= bytes.length) return { value: bytes.readUInt32BE(at + 1), end: at + 5 };
  if (first === 0x81 && at + 9 <= bytes.length) return { value: Number(bytes.readBigUInt64BE(at + 1)), end: at + 9 };
  return undefined;
}
