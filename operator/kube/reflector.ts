/** Follows a collection by list and watch, through any failure of the API. */
import type { Logger } from 'pino';
import { hasCode, messageOf } from './api-error.ts';
import type { Change, Client, Selection } from './client.ts';
import type { Kind, KubeObject } from './kinds.ts';
import { delayAfter, jittered, pause, type Backoff } from './waiting.ts';

export interface Follower<T> {
  /** Catches up from nothing, and returns the resourceVersion to watch from. */
  list(): Promise<string>;
  change(change: Change<T>): void;
}

export interface WatchContext {
  readonly client: Client;
  readonly log: Logger;
  /**
   * The longest life of one watch. A stalled connection looks like a quiet one until the server fails to end it on
   * time, so this bounds how long a change can go unseen. Resuming costs one request and no list.
   */
  readonly watchSeconds: number;
}

const RETRY: Backoff = { firstMs: 500, maxMs: 8000 };
const SHORTEST_WATCH_MS = 1000;
/** A version that keeps failing may be one that the server does not have, as after a restore of etcd. */
const FAILURES_BEFORE_LIST = 3;

/** Runs until the client's signal aborts. */
export async function reflect<T extends KubeObject>(
  { client, log, watchSeconds }: WatchContext,
  kind: Kind<T>,
  selection: Selection,
  follower: Follower<T>,
): Promise<void> {
  let version: string | undefined;
  let failures = 0;
  while (!client.signal.aborted) {
    try {
      version ??= await follower.list();
      const started = performance.now();
      for await (const change of client.watch(kind, selection, version, jittered(watchSeconds))) {
        follower.change(change);
        version = change.object.metadata.resourceVersion;
        failures = 0;
      }
      if (performance.now() - started < SHORTEST_WATCH_MS) throw new Error('the watch ended as soon as it began');
      failures = 0;
    } catch (error) {
      if (client.signal.aborted) return;
      failures++;
      const expired = hasCode(error, 410);
      if (expired || failures >= FAILURES_BEFORE_LIST) version = undefined;
      const fields = { kind: kind.kind, namespace: selection.namespace, failures, cause: messageOf(error) };
      log[expired ? 'debug' : 'warn'](fields, 'Lost a watch; trying again');
      await pause(jittered(delayAfter(failures, RETRY)), client.signal);
    }
  }
}

/**
 * Tells of changes to objects while fetching only their metadata, and keeping none of it. `missed` is called whenever
 * changes may have gone by unseen.
 */
export function reflectNames(
  context: WatchContext,
  kind: Kind,
  namespace: string | undefined,
  listener: { changed(object: KubeObject): void; missed(): void },
): Promise<void> {
  const selection = { namespace, metadataOnly: true };
  return reflect(context, kind, selection, {
    async list() {
      const page = await context.client.list(kind, selection, 1);
      listener.missed();
      return page.metadata.resourceVersion;
    },
    change({ type, object }) {
      if (type !== 'BOOKMARK') listener.changed(object);
    },
  });
}
