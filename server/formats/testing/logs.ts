/** Logs for tests, and a source that serves them as awkwardly as its contract allows. */
import * as fc from 'fast-check';
import type { ByteSource } from '../../io/byte-source.ts';

export function encodeCommand(...words: readonly (string | Uint8Array)[]): Buffer {
  const parts = words.flatMap((word) => [`$${Buffer.byteLength(word)}\r\n`, word, '\r\n']);
  return Buffer.concat([`*${words.length}\r\n`, ...parts].map((part) => Buffer.from(part)));
}

/** Each view holds only `spare` bytes more than was asked for, so lines and values straddle many views. */
export function sourceOf(bytes: Uint8Array, spare = 0): ByteSource {
  return {
    size: bytes.length,
    view: (offset, atLeast) => Promise.resolve(Buffer.from(bytes.subarray(offset, offset + atLeast + spare))),
  };
}

/** A command, a transaction or an annotation: what a log may be cut after. */
interface Unit {
  readonly bytes: Buffer;
  readonly commands: number;
}

export const binaryValue: fc.Arbitrary<string | Uint8Array> = fc.oneof(
  fc.uint8Array({ maxLength: 40 }),
  fc.constantFrom('', '\r\n', '\0\0\0', '#TS:1\r\n', 'MULTI', 'EXEC', '\r\n*', '\r\n$5\r\n'),
  fc.integer({ min: 900, max: 1200 }).map((length) => 'v'.repeat(length)),
);

export function unitsOf(value: fc.Arbitrary<string | Uint8Array>): fc.Arbitrary<Unit[]> {
  const write = fc
    .tuple(fc.constantFrom('SET', 'rpush', 'DEL', 'FLUSHALL'), fc.array(value, { maxLength: 3 }))
    .map(([name, values]) => encodeCommand(name, ...values));
  const unit = fc.oneof(
    write.map((bytes) => ({ bytes, commands: 1 })),
    fc.tuple(fc.array(write, { maxLength: 3 }), fc.boolean()).map(([writes, upper]) => ({
      bytes: Buffer.concat([
        encodeCommand(upper ? 'MULTI' : 'multi'),
        ...writes,
        encodeCommand(upper ? 'EXEC' : 'exec'),
      ]),
      commands: writes.length + 2,
    })),
    fc
      .constantFrom('#TS:1700000000\r\n', '#HDR:v1;len:9\r\n')
      .map((line) => ({ bytes: Buffer.from(line), commands: 0 })),
  );
  return fc.array(unit, { maxLength: 6 });
}

export function logOf(units: readonly Unit[]): Buffer {
  return Buffer.concat(units.map(({ bytes }) => bytes));
}

/** The whole units within the first `size` bytes. */
export function wholePrefix(units: readonly Unit[], size: number): { end: number; commands: number } {
  const prefix = { end: 0, commands: 0 };
  for (const { bytes, commands } of units) {
    if (prefix.end + bytes.length > size) break;
    prefix.end += bytes.length;
    prefix.commands += commands;
  }
  return prefix;
}

/** Bytes that are nearly a log get much further into a reader than random ones. */
export const nearlyALog: fc.Arbitrary<Buffer> = fc
  .array(
    fc.oneof(
      fc.constantFrom('*', '$', '#', '\r\n', '\r', '\n', '\0', '-1', '*1\r\n', '*2\r\n', '$1\r\na\r\n', '$0\r\n\r\n'),
      fc.constantFrom('MULTI', 'EXEC', 'PING').map((name) => encodeCommand(name)),
      fc.bigInt({ min: 0n, max: 10n ** 20n }).map(String),
      fc.uint8Array({ maxLength: 8 }),
    ),
    { maxLength: 60, size: 'max' },
  )
  .map((parts) => Buffer.concat(parts.map((part) => Buffer.from(part))));

/** Set PROPERTY_SEED to try other cases. A failure prints the seed that shows it. */
export const SEED = Number(process.env.PROPERTY_SEED ?? 20_260_101);
