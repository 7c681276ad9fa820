import { Failure } from '../io/failure.ts';
import type { Chunks } from '../io/streams/chunks.ts';

export interface StoredObject {
  readonly key: string;
  readonly bytes: number;
  /** In milliseconds, by the store's own clock. */
  readonly modified: number;
}

/** Objects under keys such as `a/b/c`. Every method fails with a `Failure` that names the store. */
export interface Store {
  /** Where an object is, for people. */
  locate(key: string): string;
  /** The object appears whole and durable, or not at all. `atMost` is a generous guess at its size. */
  write(key: string, chunks: Chunks, atMost: number): Promise<void>;
  /** Fails with the reason `OBJECT_MISSING` if there is none. Each chunk is the caller's, who may free it. */
  read(key: string): AsyncIterable<Buffer>;
  /** Everything under a folder, at any depth. */
  list(folder: string): Promise<StoredObject[]>;
  /** An object that is already gone is no failure. */
  remove(key: string): Promise<void>;
  /** Discards what killed writers left under a folder, and `list` does not show. This process's own writes go on. */
  abandonWrites(folder: string): Promise<void>;
  /** The same store, for cleaning up after the Job was told to stop. Its calls give up within seconds. */
  forCleanUp(): Store;
}

export const OBJECT_MISSING = 'ObjectMissing';

export function missing(location: string): Failure {
  return new Failure(OBJECT_MISSING, `${location} does not exist. Check the name, and whether it was removed.`);
}

/** The key of a path that a user wrote. It cannot lead out of the store. */
export function keyOf(path: string): string {
  const names = path.split('/').filter((name) => name !== '' && name !== '.');
  if (names.includes('..') || path.includes('\0')) {
    throw new Failure(
      'InvalidPath',
      `The path ${JSON.stringify(path)} leads out of its folder. Write it without "..".`,
    );
  }
  return names.join('/');
}

export function joinKey(...parts: readonly string[]): string {
  return keyOf(parts.join('/'));
}
