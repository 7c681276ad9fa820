/** Carries out a plan's writes. */
import type { Logger } from 'pino';
import { ApiError, isRefusal } from '../../kube/api-error.ts';
import type { Client } from '../../kube/client.ts';
import type { EventSpec } from '../../kube/events.ts';
import type { Kind } from '../../kube/kinds.ts';
import { send } from '../../kube/mutation.ts';
import { CHILDREN } from '../../resources/identity.ts';
import { isPaused, PERSISTENT_KV, type PersistentKV } from '../../resources/persistentkv.ts';
import type { Caches } from './caches.ts';
import type { Write } from './decide/write.ts';
import type { Refusal, Refusals } from './refusals.ts';

export interface Writer {
  readonly client: Client;
  readonly caches: Caches;
  readonly log: Logger;
  readonly post: (event: EventSpec) => Promise<void>;
}

/**
 * The cache may lag behind a deletion, a pause or an edit. Acting on it could make children for a deleted instance, or
 * tie to it a claim that `--cascade=orphan` has just set free.
 */
async function confirm(client: Client, instance: PersistentKV): Promise<void> {
  const live = await client.get(PERSISTENT_KV, instance.metadata);
  const { uid, generation } = instance.metadata;
  const same = live?.metadata.uid === uid && live.metadata.generation === generation;
  if (same && !live.metadata.deletionTimestamp && isPaused(live) === isPaused(instance)) return;
  throw new ApiError('Confirming the instance', { code: 409, message: 'it has changed since it was cached' });
}

async function attempt(writer: Writer, write: Write, refusals: Refusals): Promise<Refusal | undefined> {
  const kind: Kind = CHILDREN[write.role].kind;
  const fields = { verb: write.verb, kind: kind.kind, name: write.object.metadata.name };
  try {
    const written = await send(writer.client, kind, write);
    if (written) writer.caches.record(kind, written);
  } catch (error) {
    if (!isRefusal(error)) throw error;
    writer.log.warn({ ...fields, cause: error.detail }, 'The API server refused a write');
    return refusals.add(write, error.detail, Date.now());
  }
  refusals.clear(write);
  writer.log.info(fields, 'Wrote a child');
  if (write.event) await writer.post(write.event);
  return undefined;
}

/** Returns the writes that stand refused. Any other failure ends the pass. */
export async function apply(
  writer: Writer,
  instance: PersistentKV,
  writes: readonly Write[],
  refusals: Refusals,
): Promise<Refusal[]> {
  if (writes.some((write) => !refusals.current(write, Date.now()))) await confirm(writer.client, instance);
  const refused: Refusal[] = [];
  for (const write of writes) {
    const refusal = refusals.current(write, Date.now()) ?? (await attempt(writer, write, refusals));
    if (refusal) refused.push(refusal);
    // The writes that follow would give the pod a password that is kept nowhere.
    if (refusal?.role === 'auth' && refusal.verb === 'create') break;
  }
  return refused;
}
