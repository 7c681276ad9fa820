import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Failure } from './failure.ts';
import { isOutOfSpace } from './files.ts';

const PREFIX = 'job-';

interface Scratch extends AsyncDisposable {
  readonly path: string;
}

export async function makeScratch(parent: string): Promise<Scratch> {
  const path = await mkdtemp(join(parent, PREFIX));
  return { path, [Symbol.asyncDispose]: () => rm(path, { recursive: true, force: true }) };
}

/** Removes the folders that a killed program made here. */
export async function clearScratch(parent: string): Promise<void> {
  for (const name of await readdir(parent)) {
    if (name.startsWith(PREFIX)) await rm(join(parent, name), { recursive: true, force: true });
  }
}

/** Names the scratch volume in an error for lack of room, which would otherwise read as the store's. */
export async function inScratch<T>(writing: Promise<T>): Promise<T> {
  try {
    return await writing;
  } catch (error) {
    if (!isOutOfSpace(error)) throw error;
    const message =
      "The Job's scratch volume is full. Free ephemeral storage on its node, or run the Job on another node.";
    throw new Failure('ScratchFull', message, 'retry');
  }
}
