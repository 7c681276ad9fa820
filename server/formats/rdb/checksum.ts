/** The end of an RDB: an end mark and, from format 5 on, a CRC-64 (Jones) of all that comes before it. */
import { pieces, type ByteSource } from '../../io/byte-source.ts';
import type { Chunks } from '../../io/streams/chunks.ts';
import type { RdbFormat } from './header.ts';

const END_MARK = 0xff;
const CHECKSUM_SIZE = 8;
const FIRST_VERSION_WITH_CHECKSUM = 5;

/** A look at one byte, which catches nearly every file that was cut short. */
export async function hasEndMark(source: ByteSource, format: RdbFormat): Promise<boolean> {
  const offset = source.size - 1 - (format.version >= FIRST_VERSION_WITH_CHECKSUM ? CHECKSUM_SIZE : 0);
  return offset >= format.header.length && (await source.view(offset, 1))[0] === END_MARK;
}

/** `absent` is a format without one, or a file written with `rdbchecksum no`. */
export async function verifyChecksum(source: ByteSource, format: RdbFormat): Promise<'valid' | 'invalid' | 'absent'> {
  if (format.version < FIRST_VERSION_WITH_CHECKSUM) return 'absent';
  if (!(await hasEndMark(source, format))) return 'invalid';
  const end = source.size - CHECKSUM_SIZE;
  const stored = (await source.view(end, CHECKSUM_SIZE)).readBigUInt64LE();
  if (stored === 0n) return 'absent';
  const crc = new Crc64();
  for await (const piece of pieces(source, 0, end)) crc.update(piece);
  return crc.digest() === stored ? 'valid' : 'invalid';
}

/** The CRC of an RDB together with its own CRC is zero. */
export async function endsWithItsChecksum(chunks: Chunks): Promise<boolean> {
  const crc = new Crc64();
  for await (const chunk of chunks) crc.update(chunk);
  return crc.digest() === 0n;
}

/** The end mark, the checksum, and the byte after them. */
const END_BYTES = 1 + CHECKSUM_SIZE + 1;

/**
 * For an RDB whose end is not known, since commands may follow it. True if its checksum is right, or if it has none.
 * Every byte that could be the end mark is tried, so this is for a file that has already been refused.
 */
export async function startsWithWholeRdb(chunks: Chunks): Promise<boolean> {
  const crc = new Crc64();
  let rest = Buffer.alloc(0);
  /** Takes the bytes before `limit` into the CRC. */
  function endsBefore(limit: number): boolean {
    let from = 0;
    for (let at = rest.indexOf(END_MARK); at >= 0 && at < limit; at = rest.indexOf(END_MARK, from)) {
      crc.update(rest.subarray(from, at + 1));
      from = at + 1;
      const stored = rest.readBigUInt64LE(from);
      const next = rest.toString('latin1', from + CHECKSUM_SIZE, at + END_BYTES);
      if (stored === 0n ? ['', '*', '#'].includes(next) : stored === crc.digest()) return true;
    }
    crc.update(rest.subarray(from, limit));
    rest = rest.subarray(limit);
    return false;
  }
  for await (const chunk of chunks) {
    rest = Buffer.concat([rest, chunk]);
    if (endsBefore(Math.max(0, rest.length - END_BYTES))) return true;
  }
  return endsBefore(Math.max(0, rest.length - CHECKSUM_SIZE));
}

const REFLECTED_POLYNOMIAL = 0x95ac9329ac4bc9b5n;
const SLICES = 8;

interface Tables {
  readonly low: Int32Array;
  readonly high: Int32Array;
}

let tables: Tables | undefined;

/** Entry `256 * n + byte` is the CRC of that byte followed by `n` zero bytes. */
function buildTables(): Tables {
  const built = { low: new Int32Array(SLICES * 256), high: new Int32Array(SLICES * 256) };
  for (let byte = 0; byte < 256; byte++) {
    let crc = BigInt(byte);
    for (let slice = 0; slice < SLICES; slice++) {
      for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? REFLECTED_POLYNOMIAL : 0n);
      built.low[slice * 256 + byte] = Number(BigInt.asIntN(32, crc));
      built.high[slice * 256 + byte] = Number(BigInt.asIntN(32, crc >> 32n));
    }
  }
  return built;
}

/** Works on two 32-bit halves, eight bytes a step, because BigInt arithmetic allocates. */
export class Crc64 {
  readonly #tables = (tables ??= buildTables());
  #low = 0;
  #high = 0;

  update(bytes: Buffer): this {
    const { low: lowTable, high: highTable } = this.#tables;
    const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let low = this.#low;
    let high = this.#high;
    let at = 0;
    for (; at + SLICES <= bytes.length; at += SLICES) {
      const first = low ^ words.getInt32(at, true);
      const second = high ^ words.getInt32(at + 4, true);
      low = lookUp(lowTable, first, 4) ^ lookUp(lowTable, second, 0);
      high = lookUp(highTable, first, 4) ^ lookUp(highTable, second, 0);
    }
    for (const byte of bytes.subarray(at)) {
      const index = (low ^ byte) & 0xff;
      low = ((low >>> 8) | (high << 24)) ^ (lowTable[index] ?? 0);
      high = (high >>> 8) ^ (highTable[index] ?? 0);
    }
    this.#low = low;
    this.#high = high;
    return this;
  }

  digest(): bigint {
    return (BigInt(this.#high >>> 0) << 32n) | BigInt(this.#low >>> 0);
  }
}

/** What the four bytes of `word` add to the CRC when `following` more bytes come after them. */
function lookUp(table: Int32Array, word: number, following: number): number {
  const slice = following * 256;
  return (
    (table[slice + 768 + (word & 0xff)] ?? 0) ^
    (table[slice + 512 + ((word >>> 8) & 0xff)] ?? 0) ^
    (table[slice + 256 + ((word >>> 16) & 0xff)] ?? 0) ^
    (table[slice + (word >>> 24)] ?? 0)
  );
}
