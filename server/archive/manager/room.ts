/** When unshipped increments must go, so that a store that is away never costs the engine its disk. */
import type { Space } from '../../disk/space.ts';
import type { Held } from './files.ts';

const LARGEST_SHARE = 0.25;
const SPARE_SHARE = 0.1;
const LAST_SHARE = 0.02;
/** An increment that has just been replaced takes no more room than it did, and a working archiver is about to finish it. */
const GRACE_MS = 5000;

export function mustDrop(held: Held, { size, free }: Space, nextRewriteBytes: number, now: number): boolean {
  if (held.bytes === 0) return false;
  if (free < size * LAST_SHARE) return true;
  const isTight = held.bytes > size * LARGEST_SHARE || free < size * SPARE_SHARE + nextRewriteBytes * 1.1;
  return isTight && now - held.since > GRACE_MS;
}
