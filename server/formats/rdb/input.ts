/**
 * Reads the parts that an RDB is made of, from a stream.
 *
 * A reader is a generator, which pauses when the chunk at hand is used up. So it reads like straight code, and a value
 * of any size passes through in the memory of one chunk.
 */
import { formatBytes, MiB } from '../../io/sizes.ts';
import { Crc64 } from './checksum.ts';
import { decompressLzf } from './lzf.ts';
import { Malformed } from './malformed.ts';
import type { RdbOutput } from './output.ts';

export type Reading<T = void> = Generator<void, T, void>;

/** Only the name of a key, and some listpacks, are held whole. */
const MAX_HELD_BYTES = 32 * MiB;
const LENGTH_32 = 0x80;
const LENGTH_64 = 0x81;
/** In place of a string's length: an integer of 1, 2 or 4 bytes, and then LZF. */
const INTEGER_STRING = 0xc0;
const LZF_STRING = 0xc3;
const MAX_STRING_HEAD_BYTES = 19;

export class RdbInput {
  readonly #crc = new Crc64();
  #bytes: Buffer = Buffer.alloc(0);
  #at = 0;
  #before = 0;
  #isLast = false;
  #copy: RdbOutput | undefined;
  #copyFrom = 0;

  /** For bytes that are all at hand. Its readers never pause. */
  static of(bytes: Buffer): RdbInput {
    const input = new RdbInput();
    input.#bytes = bytes;
    input.#isLast = true;
    return input;
  }

  /** The offset of the next byte. */
  get position(): number {
    return this.#before + this.#at;
  }

  /** Lets the reader go on with one more chunk, which is not kept. `undefined` is the end of the stream. */
  feed<T>(reader: Reading<T>, chunk: Buffer | undefined): IteratorResult<void, T> {
    if (chunk === undefined) this.#isLast = true;
    else this.#bytes = this.#bytes.length === 0 ? chunk : Buffer.concat([this.#bytes, chunk]);
    const step = reader.next();
    this.#dropRead();
    this.#bytes = Buffer.from(this.#bytes);
    return step;
  }

  /** Of all that has been read. */
  checksum(): bigint {
    this.#dropRead();
    return this.#crc.digest();
  }

  /** Writes the bytes that `part` reads to `output`, as they are. With no output, they are only read. */
  *copy<T>(part: Reading<T>, output: RdbOutput | undefined): Reading<T> {
    this.#copy = output;
    this.#copyFrom = this.#at;
    const result = yield* part;
    output?.bytes(this.#bytes, this.#copyFrom, this.#at);
    this.#copy = undefined;
    return result;
  }

  *byte(): Reading<number> {
    if (this.#lacks(1)) yield* this.#awaitBytes(1);
    return this.#bytes.readUInt8(this.#at++);
  }

  *skip(count: number): Reading {
    let left = count;
    while (this.#lacks(left)) {
      left -= this.#bytes.length - this.#at;
      this.#at = this.#bytes.length;
      yield* this.#awaitBytes(1);
    }
    this.#at += left;
  }

  /** The next bytes, and fewer only at the end of the stream. They stay unread. */
  *peek(count: number): Reading<Buffer> {
    while (this.#lacks(count) && !this.#isLast) yield;
    return Buffer.from(this.#bytes.subarray(this.#at, this.#at + count));
  }

  *bytes(count: number): Reading<Buffer> {
    const bytes = Buffer.allocUnsafe(holdable(count));
    for (let filled = 0; filled < count;) {
      if (this.#lacks(1)) yield* this.#awaitBytes(1);
      const copied = this.#bytes.copy(bytes, filled, this.#at);
      filled += copied;
      this.#at += copied;
    }
    return bytes;
  }

  /** In milliseconds since 1970. */
  *time(): Reading<bigint> {
    return (yield* this.bytes(8)).readBigInt64LE();
  }

  /** It is rounded above 2^53, which only an id reaches. */
  *length(): Reading<number> {
    return yield* this.#lengthFrom(yield* this.byte());
  }

  *skipLengths(count: number): Reading {
    for (let left = count; left > 0; left--) yield* this.length();
  }

  /** Whole, and decoded. */
  *string(): Reading<Buffer> {
    const first = yield* this.byte();
    if (first === LZF_STRING) {
      const [packed, plain] = [yield* this.length(), yield* this.length()];
      return decompressLzf(yield* this.bytes(packed), holdable(plain));
    }
    const width = integerWidthOf(first);
    if (width === undefined) return yield* this.bytes(yield* this.#lengthFrom(first));
    return Buffer.from(String((yield* this.bytes(width)).readIntLE(0, width)));
  }

  /** Of the next string once it is decoded, or 0 for an integer. It stays unread. */
  *peekStringSize(): Reading<number> {
    const head = RdbInput.of(yield* this.peek(MAX_STRING_HEAD_BYTES));
    const first = yield* head.byte();
    if (first !== LZF_STRING) return integerWidthOf(first) === undefined ? yield* head.#lengthFrom(first) : 0;
    yield* head.length();
    return yield* head.length();
  }

  *skipStrings(count: number): Reading {
    for (let left = count; left > 0; left--) {
      const first = yield* this.byte();
      if (first === LZF_STRING) {
        const packed = yield* this.length();
        yield* this.length();
        yield* this.skip(packed);
      } else {
        yield* this.skip(integerWidthOf(first) ?? (yield* this.#lengthFrom(first)));
      }
    }
  }

  *#lengthFrom(first: number): Reading<number> {
    if (first < 0x40) return first;
    if (first < LENGTH_32) return ((first & 0x3f) << 8) | (yield* this.byte());
    if (first === LENGTH_32) return (yield* this.bytes(4)).readUInt32BE();
    if (first === LENGTH_64) return Number((yield* this.bytes(8)).readBigUInt64BE());
    throw new Malformed('holds a length in an unknown encoding');
  }

  #lacks(count: number): boolean {
    return this.#bytes.length - this.#at < count;
  }

  *#awaitBytes(count: number): Reading {
    while (this.#lacks(count)) {
      if (this.#isLast) throw new Malformed('ends early');
      yield;
    }
  }

  #dropRead(): void {
    this.#copy?.bytes(this.#bytes, this.#copyFrom, this.#at);
    this.#crc.update(this.#bytes.subarray(0, this.#at));
    this.#bytes = this.#bytes.subarray(this.#at);
    this.#before += this.#at;
    this.#at = this.#copyFrom = 0;
  }
}

function integerWidthOf(first: number): number | undefined {
  return first >= INTEGER_STRING && first < LZF_STRING ? 1 << (first - INTEGER_STRING) : undefined;
}

function holdable(bytes: number): number {
  if (bytes <= MAX_HELD_BYTES) return bytes;
  throw new Malformed(`holds a key name or a listpack of more than ${formatBytes(MAX_HELD_BYTES)}`);
}
