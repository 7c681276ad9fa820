/** LZF, with which an RDB compresses strings. Node has no codec for it. */
import { Malformed } from './malformed.ts';

const MAX_LITERAL = 32;
const LONG_MATCH = 7;

function broken(): Malformed {
  return new Malformed('holds a compressed string that does not decode');
}

export function decompressLzf(packed: Buffer, size: number): Buffer {
  const plain = Buffer.alloc(size);
  let from = 0;
  let to = 0;
  function next(): number {
    const byte = packed[from++];
    if (byte === undefined) throw broken();
    return byte;
  }

  while (from < packed.length) {
    const control = next();
    if (control < MAX_LITERAL) {
      for (let left = control + 1; left > 0; left--) plain[to++] = next();
      continue;
    }
    const short = control >> 5;
    const length = short + (short === LONG_MATCH ? next() : 0) + 2;
    const distance = ((control & 0x1f) << 8) + next() + 1;
    if (distance > to) throw broken();
    // A match may overlap what it writes.
    for (const end = to + length; to < end; to++) plain[to] = plain[to - distance] ?? 0;
  }
  if (to !== size) throw broken();
  return plain;
}
