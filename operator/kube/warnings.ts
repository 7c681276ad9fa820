/**
 * The Warning Events about an object. The API server has no index of Events, so each search reads all of a namespace's.
 * With a search for each waiting pod, the cost would grow with the square of their number: so they share one.
 */
import type { Finding } from '../../protocol/manager.ts';
import type { Client } from './client.ts';
import { EVENT, type KubeEvent, type KubeObject } from './kinds.ts';

/** Less than the time after which a pass looks again at something that waits. */
const SHARED_FOR_MS = 1000;
/** An ordinary start is not worth a search. */
const STALLED_AFTER_MS = 3000;
const PAGE_SIZE = 500;
const MAX_PAGES = 20;

/** The newest for each uid. */
type Latest = ReadonlyMap<string | undefined, KubeEvent>;

const searches = new WeakMap<Client, Map<string | undefined, Promise<Latest>>>();

function timeOf(event: KubeEvent): number {
  return Date.parse(event.series?.lastObservedTime ?? event.lastTimestamp ?? event.eventTime ?? '') || 0;
}

async function search(client: Client, namespace: string | undefined): Promise<Latest> {
  const latest = new Map<string | undefined, KubeEvent>();
  let token: string | undefined;
  for (let pages = 0; pages === 0 || (token && pages < MAX_PAGES); pages++) {
    const page = await client.list(EVENT, { namespace, fieldSelector: 'type=Warning' }, PAGE_SIZE, token);
    for (const event of page.items) {
      const known = latest.get(event.involvedObject.uid);
      if (!known || timeOf(event) >= timeOf(known)) latest.set(event.involvedObject.uid, event);
    }
    token = page.metadata.continue;
  }
  return latest;
}

function sharedSearch(client: Client, namespace: string | undefined): Promise<Latest> {
  const shared = searches.get(client) ?? new Map<string | undefined, Promise<Latest>>();
  searches.set(client, shared);
  const running = shared.get(namespace);
  if (running) return running;
  const began = performance.now();
  const started = search(client, namespace);
  shared.set(namespace, started);
  const forget = (): boolean => shared.delete(namespace);
  // A slow search is kept for longer, so that searching takes a small share of the API server's time.
  started.then(() => setTimeout(forget, Math.max(SHARED_FOR_MS, 4 * (performance.now() - began))).unref(), forget);
  return started;
}

/** The newest Warning that anyone has posted about the object since the given time. */
export async function latestWarning(client: Client, about: KubeObject, since: number): Promise<KubeEvent | undefined> {
  const event = (await sharedSearch(client, about.metadata.namespace)).get(about.metadata.uid);
  return event && timeOf(event) >= since ? event : undefined;
}

/** Why an object that has waited since the given time still does, if anyone has said. */
export async function warningAbout(client: Client, about: KubeObject, since: number): Promise<Finding | undefined> {
  if (Date.now() - since < STALLED_AFTER_MS) return undefined;
  const event = await latestWarning(client, about, since);
  return event && { reason: event.reason ?? 'Stalled', message: event.message ?? '' };
}
