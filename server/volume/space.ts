import { statfs } from 'node:fs/promises';
import { GiB } from '../io/sizes.ts';

export interface Space {
  /** What the pod can use in all: blocks that the file system keeps for root are left out. */
  readonly size: number;
  readonly free: number;
}

export async function spaceOf(path: string): Promise<Space> {
  const { bsize, blocks, bfree, bavail } = await statfs(path);
  return { size: (blocks - bfree + bavail) * bsize, free: bavail * bsize };
}

/** What the archive leaves free for the engine's appends. */
export function spareOf({ size }: Space): number {
  return Math.min(size / 10, 2 * GiB);
}
