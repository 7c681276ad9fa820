/**
 * Frees a chunk's memory now, if it is the last part of that memory. Left to the collector, spent chunks pile up: the
 * manager would peak at 136 MiB in a restore. Nothing may still need the chunk or what lies before it, so it must
 * not come from Node's shared pool.
 */
export function release({ buffer, byteOffset, length }: Buffer): void {
  if (buffer instanceof ArrayBuffer && length > 0 && byteOffset + length === buffer.byteLength) buffer.transfer(0);
}

/** For a chunk of unknown origin. One that is all of its memory shares it with no other, and is no part of the pool. */
export function releaseIfWhole(chunk: Buffer): void {
  if (chunk.byteOffset === 0) release(chunk);
}
