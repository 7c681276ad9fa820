import type { Chunks } from './chunks.ts';

/**
 * Frees a chunk's memory now, if it is the last part of that memory. Left to the collector, tens of megabytes of spent
 * chunks pile up. Nothing may still need the chunk or what lies before it, so it must not come from Node's shared pool.
 */
export function release({ buffer, byteOffset, length }: Buffer): void {
  if (buffer instanceof ArrayBuffer && length > 0 && byteOffset + length === buffer.byteLength) buffer.transfer(0);
}

/** For a chunk of unknown origin. One that is all of its memory shares it with no other, and is no part of the pool. */
export function releaseIfWhole(chunk: Buffer): void {
  if (chunk.byteOffset === 0) release(chunk);
}

/**
 * Gathers chunks in one buffer that is used again and again, and frees them, so a relay leaves little to collect.
 * Nothing else may still need the chunks. Each piece is good only until the next is asked for.
 */
export async function* recycled(chunks: Chunks, size: number): AsyncGenerator<Buffer> {
  const piece = Buffer.allocUnsafeSlow(size);
  let filled = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; filled %= size) {
      const copied = chunk.copy(piece, filled, at);
      at += copied;
      filled += copied;
      if (filled === size) yield piece;
    }
    releaseIfWhole(chunk);
  }
  if (filled > 0) yield piece.subarray(0, filled);
}
