/** A Job that writes or reads a backup keeps a marker in its folder, and nobody removes a folder with a fresh one. */
import { randomBytes } from 'node:crypto';
import { messageOf } from '../../io/errors.ts';
import type { TaskContext } from '../../io/task.ts';
import { joinKey, type Store } from '../../objectstore/store.ts';
import { MARKER_PREFIX, type Folder } from './layout.ts';

export const MARKER_LIFETIME_MS = 15 * 60_000;
const RENEWAL_MS = MARKER_LIFETIME_MS / 5;

interface Marker extends AsyncDisposable {
  readonly key: string;
  /** Leaves it to expire, so that a later backup finds the folder and clears it. */
  leave(): void;
}

export async function mark(store: Store, folder: string, { name, log }: TaskContext): Promise<Marker> {
  const key = joinKey(folder, MARKER_PREFIX + randomBytes(4).toString('hex'));
  const write = (): Promise<void> => {
    const expires = new Date(Date.now() + MARKER_LIFETIME_MS).toISOString();
    return store.write(key, [Buffer.from(`${JSON.stringify({ job: name, expires })}\n`)], 0);
  };
  const warn = (error: unknown): void =>
    log.warn(`Could not refresh the marker that protects the backup from retention: ${messageOf(error)}`);
  await write();
  let renewal = Promise.resolve();
  const renew = (): void => {
    renewal = renewal.then(write).catch(warn);
  };
  const timer = setInterval(renew, RENEWAL_MS).unref();
  let left = false;
  return {
    key,
    leave() {
      left = true;
    },
    async [Symbol.asyncDispose]() {
      clearInterval(timer);
      await renewal;
      if (!left) await store.forCleanUp().remove(key).catch(warn);
    },
  };
}

/** For a reader, whose credentials may be read-only. It goes on unprotected then. */
export async function markIfAllowed(store: Store, folder: string, context: TaskContext): Promise<Marker | undefined> {
  try {
    return await mark(store, folder, context);
  } catch (error) {
    context.log.warn(`Retention elsewhere could remove this backup while it is read. ${messageOf(error)}`);
    return undefined;
  }
}

/** `now` is by the store's clock, as the markers' times are, so that a node's wrong clock does no harm. */
export function isInUse({ files }: Pick<Folder, 'files'>, now: number): boolean {
  return files
    .entries()
    .some(([name, { modified }]) => name.startsWith(MARKER_PREFIX) && now - modified < MARKER_LIFETIME_MS);
}
