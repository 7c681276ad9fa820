import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { isOutOfSpace } from '../volume/files.ts';
import { Failure } from './failure.ts';

export interface Scratch extends AsyncDisposable {
  readonly path: string;
}

export async function makeScratch(parent: string): Promise<Scratch> {
  const path = await mkdtemp(join(parent, 'job-'));
  return { path, [Symbol.asyncDispose]: () => rm(path, { recursive: true, force: true }) };
}

/** Names the scratch volume in an error for lack of room, which would otherwise read as the store's. */
export async function inScratch<T>(writing: Promise<T>): Promise<T> {
  try {
    return await writing;
  } catch (error) {
    if (!isOutOfSpace(error)) throw error;
    const message = "The Job's scratch volume is full. Free ephemeral storage on its node, or run it on another.";
    throw new Failure('ScratchFull', message, 'retry');
  }
}
