import { createReadStream } from 'node:fs';
import { lstat, realpath, rmdir, stat } from 'node:fs/promises';
import { dirname, join, relative, sep } from 'node:path';
import { causeOf, Failure } from '../io/failure.ts';
import { hasCode, isOutOfSpace, makeDirectory, namesIn, remove, replaceFile, unlessMissing } from '../io/files.ts';
import { KiB } from '../io/sizes.ts';
import type { Chunks } from '../io/streams/chunks.ts';
import { keyOf, missing, type Store, type StoredObject } from './store.ts';

/** A mounted claim. A killed writer leaves a `.tmp` file, which is listed and removed like any other. */
export class VolumeStore implements Store {
  readonly #root: string;
  readonly #signal: AbortSignal | undefined;

  constructor(root: string, signal?: AbortSignal) {
    this.#root = root;
    this.#signal = signal;
  }

  locate(key: string): string {
    return keyOf(key) || '.';
  }

  async write(key: string, chunks: Chunks): Promise<void> {
    const path = this.#pathOf(key);
    try {
      await makeDirectory(dirname(path));
      await replaceFile(path, this.#untilStopped(chunks));
    } catch (error) {
      throw this.#explain(error, 'write', key);
    }
  }

  async *read(key: string): AsyncGenerator<Buffer> {
    try {
      const path = await this.#resolve(key);
      if (!(await stat(path)).isFile()) throw missing(this.locate(key));
      yield* this.#untilStopped(createReadStream(path, { highWaterMark: 256 * KiB }));
    } catch (error) {
      throw hasCode(error, 'ENOENT', 'ENOTDIR') ? missing(this.locate(key)) : this.#explain(error, 'read', key);
    }
  }

  async list(folder: string): Promise<StoredObject[]> {
    try {
      return await this.#walk(await this.#resolve(folder), keyOf(folder));
    } catch (error) {
      if (hasCode(error, 'ENOENT', 'ENOTDIR')) return [];
      throw this.#explain(error, 'list', folder);
    }
  }

  async remove(key: string): Promise<void> {
    const path = this.#pathOf(key);
    try {
      await unlessMissing(remove(path));
      if (keyOf(key).includes('/')) await rmdir(dirname(path));
    } catch (error) {
      if (!hasCode(error, 'ENOTEMPTY', 'EEXIST', 'ENOENT')) throw this.#explain(error, 'remove', key);
    }
  }

  async abandonWrites(): Promise<void> {}

  forCleanUp(): Store {
    return new VolumeStore(this.#root);
  }

  /** Other Jobs remove files meanwhile. One that vanishes must not hide the rest. */
  async #walk(path: string, key: string): Promise<StoredObject[]> {
    const objects: StoredObject[] = [];
    for (const name of await namesIn(path)) {
      // The root of an ext4 volume has this folder, which only root may read.
      if (name === 'lost+found') continue;
      const found = await unlessMissing(lstat(join(path, name)));
      const below = keyOf(`${key}/${name}`);
      if (found?.isDirectory()) objects.push(...(await this.#walk(join(path, name), below)));
      else if (found !== undefined) objects.push({ key: below, bytes: found.size, modified: found.mtimeMs });
    }
    return objects;
  }

  #pathOf(key: string): string {
    return join(this.#root, keyOf(key));
  }

  /** A link on a user's volume could point at the Job's own Secrets. */
  async #resolve(key: string): Promise<string> {
    const path = await realpath(this.#pathOf(key));
    if (relative(await realpath(this.#root), path).split(sep)[0] === '..') {
      throw new Failure('InvalidPath', `${this.locate(key)} is a link out of its volume. Put the file itself there.`);
    }
    return path;
  }

  async *#untilStopped(chunks: Chunks): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.#signal?.throwIfAborted();
      yield chunk;
    }
  }

  #explain(error: unknown, verb: string, key: string): unknown {
    if (error instanceof Failure) return error;
    const what = `Could not ${verb} ${this.locate(key)} on the store's volume`;
    if (isOutOfSpace(error)) {
      return new Failure('StoreFull', `${what}: it is full. Enlarge its claim, or lower backup.retention.`);
    }
    if (hasCode(error, 'EACCES', 'EPERM', 'EROFS')) {
      const next = "Check that the claim is writable, and that the pod's user or fsGroup owns its files.";
      return new Failure('StoreDenied', `${what}: ${causeOf(error)}. ${next}`);
    }
    return new Failure('StoreFailed', `${what}: ${causeOf(error)}. Check the volume.`, 'retry');
  }
}
