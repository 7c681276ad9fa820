/**
 * Frees a chunk's memory now, if it is the last part of that memory. Left to the collector, tens of megabytes of spent
 * chunks pile up. Nothing may still need the chunk or what lies before it, so it must not come from Node's shared pool.
 */
export function release({ buffer, byteOffset, length }: Buffer): void {
  if (buffer instanceof ArrayBuffer && length > 0 && byteOffset + length === buffer.byteLength) buffer.transfer(0);
}
