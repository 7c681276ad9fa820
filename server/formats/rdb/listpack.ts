/**
 * A listpack: the compact form of a small collection or of a node of a large one, which an RDB holds as one string.
 *
 * Each entry ends with its own size, in 7 bits a byte. For the sizes that just fill those bytes, such as 16,383, older
 * engines add a zero byte, and Redis 8.8 and Valkey 9.1 do not (redis#15151, valkey#3601). No format number tells the two
 * layouts apart. An engine loads the other one without a word, and crashes when a client reads that entry.
 */
import { MiB } from '../../io/sizes.ts';
import type { RdbInput, Reading } from './input.ts';
import { Malformed } from './malformed.ts';
import { RdbOutput } from './output.ts';

export const LAYOUTS = ['unpadded', 'padded'] as const;
export type Layout = (typeof LAYOUTS)[number];

const HEADER_BYTES = 6;
const END = 0xff;
const LONG_STRING = 0xf0;
const LONG_STRING_HEAD = 5;
const INTEGER_BYTES: Readonly<Record<number, number>> = { 0xf1: 2, 0xf2: 3, 0xf3: 4, 0xf4: 8 };
const LARGEST_IN_ONE_BYTE = 127;
const DISPUTED_SIZES = [16_383, 2_097_151, 268_435_455] as const;
/** A larger listpack is one huge entry of a stream. It passes unread, to keep the memory bounded. */
const MAX_READ_BYTES = 8 * MiB;

export interface Entry {
  /** An integer comes as its digits, as a client sees it. */
  readonly value: Buffer;
  /** Set for an entry of a disputed size, with the offset at which the zero byte is or would be. */
  readonly disputed?: { readonly layout: Layout; readonly at: number };
}

function contentAt(bytes: Buffer, at: number): { value: Buffer; size: number } {
  const text = (head: number, length: number): { value: Buffer; size: number } => ({
    value: bytes.subarray(at + head, at + head + length),
    size: head + length,
  });
  const first = bytes.readUInt8(at);
  if (first < 0x80) return { value: Buffer.from(String(first)), size: 1 };
  if (first < 0xc0) return text(1, first & 0x3f);
  if (first < 0xe0) return { value: Buffer.from(String((bytes.readUInt16BE(at) << 19) >> 19)), size: 2 };
  if (first < LONG_STRING) return text(2, bytes.readUInt16BE(at) & 0xfff);
  if (first === LONG_STRING) return text(LONG_STRING_HEAD, bytes.readUInt32LE(at + 1));
  const width = INTEGER_BYTES[first];
  if (width === undefined) throw new RangeError(`No entry begins with ${first}.`);
  const integer = width === 8 ? bytes.readBigInt64LE(at + 1) : bytes.readIntLE(at + 1, width);
  return { value: Buffer.from(String(integer)), size: 1 + width };
}

export function entriesOfListpack(bytes: Buffer): Entry[] {
  const entries: Entry[] = [];
  try {
    for (let at = HEADER_BYTES; at !== bytes.length - 1 || bytes[at] !== END;) {
      const { value, size } = contentAt(bytes, at);
      at += size;
      const layout = bytes[at] === 0 ? 'padded' : 'unpadded';
      const disputed = DISPUTED_SIZES.some((known) => known === size) ? ({ layout, at } as const) : undefined;
      entries.push({ value, disputed });
      at += 1 + [LARGEST_IN_ONE_BYTE, ...DISPUTED_SIZES].filter((largest) => size > largest).length;
      if (disputed?.layout === 'padded') at++;
    }
  } catch (error) {
    throw error instanceof RangeError ? new Malformed('holds a listpack that does not decode') : error;
  }
  return entries;
}

/** The same buffer, if it is in that layout already. */
export function inLayout(bytes: Buffer, layout: Layout): Buffer {
  const parts: Buffer[] = [];
  let from = 0;
  for (const { disputed } of entriesOfListpack(bytes)) {
    if (disputed === undefined || disputed.layout === layout) continue;
    // The size's first byte alone has no flag that says that more follow.
    parts.push(bytes.subarray(from, disputed.at), layout === 'padded' ? Buffer.of(0, 0xff) : Buffer.of(0x7f));
    from = disputed.at + (layout === 'padded' ? 1 : 2);
  }
  if (parts.length === 0) return bytes;
  const changed = Buffer.concat([...parts, bytes.subarray(from)]);
  changed.writeUInt32LE(changed.length);
  return changed;
}

/** Two entries, of which the first has a disputed size. */
export function sampleListpack(layout: Layout): Buffer {
  const [size] = DISPUTED_SIZES;
  const bytes = Buffer.concat([Buffer.alloc(HEADER_BYTES + size), Buffer.of(0x7f, 0xff, 1, 1, END)]);
  bytes.writeUInt16LE(2, bytes.writeUInt32LE(bytes.length));
  bytes.writeUInt32LE(size - LONG_STRING_HEAD, bytes.writeUInt8(LONG_STRING, HEADER_BYTES));
  return inLayout(bytes, layout);
}

/** Where the bytes of a value go. */
export interface ValueCopy {
  readonly output: RdbOutput;
  /** Takes the place of the output for a listpack that has room for a disputed size. `stored` may be compressed. */
  onLargeListpack(listpack: Buffer, stored: readonly Buffer[]): void;
}

export function* copyListpack(input: RdbInput, copy: ValueCopy): Reading {
  const size = yield* input.peekStringSize();
  if (size <= DISPUTED_SIZES[0] || size > MAX_READ_BYTES) return yield* input.copy(input.skipStrings(1), copy.output);
  const stored: Buffer[] = [];
  const keeper = new RdbOutput((page) => stored.push(page));
  const listpack = yield* input.copy(input.string(), keeper);
  keeper.flush();
  copy.onLargeListpack(listpack, stored);
}
