/** When unshipped increments must go, so that a store that is away never costs the engine its disk. */
import { spareOf, type Space } from '../../volume/space.ts';
import type { Held } from './files.ts';

const MAX_SHARE = 0.25;
/** An increment that has just been replaced takes no more room than it did, and a working archiver is about to finish it. */
const GRACE_MS = 5000;

export function mustDrop(held: Held, space: Space, nextRewriteBytes: number, now: number): boolean {
  const { size, free } = space;
  if (held.bytes === 0) return false;
  if (free < spareOf(space) / 5) return true;
  const isTight = held.bytes > size * MAX_SHARE || free < spareOf(space) + nextRewriteBytes * 1.1;
  return isTight && now - held.since > GRACE_MS;
}
