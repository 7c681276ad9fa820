/** Runs of NUL bytes, which is how a file system shows space that was allotted but never written. */
import { pieces, type ByteSource } from '../io/byte-source.ts';
import { KiB } from '../io/sizes.ts';

const BLOCK = 4 * KiB;
const NULS = Buffer.alloc(BLOCK);

/** The offset of the first byte from `from` on that is not NUL, or the size if there is none. */
export async function skipNuls(source: ByteSource, from: number): Promise<number> {
  let offset = from;
  for await (const piece of pieces(source, from, source.size)) {
    for (let at = 0; at < piece.length; at += BLOCK) {
      const length = Math.min(BLOCK, piece.length - at);
      if (piece.compare(NULS, 0, length, at, at + length) === 0) continue;
      return offset + at + piece.subarray(at).findIndex((byte) => byte !== 0);
    }
    offset += piece.length;
  }
  return source.size;
}

/** The size without the NULs at the end. */
export async function sizeBeforeNuls(source: ByteSource): Promise<number> {
  // Sources read forwards, so this steps back by many blocks at once and looks through them in order.
  const stride = 64 * BLOCK;
  for (let to = source.size; to > 0; to -= stride) {
    let end: number | undefined;
    for (let offset = Math.max(0, to - stride); offset < to; offset += BLOCK) {
      const block = (await source.view(offset, BLOCK)).subarray(0, Math.min(BLOCK, to - offset));
      if (block.compare(NULS, 0, block.length) !== 0) end = offset + block.findLastIndex((byte) => byte !== 0) + 1;
    }
    if (end !== undefined) return end;
  }
  return 0;
}
