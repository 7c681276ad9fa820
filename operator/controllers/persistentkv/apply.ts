/** Carries out a plan's writes. */
import type { Logger } from 'pino';
import { ApiError, isRefusal } from '../../kube/api-error.ts';
import type { Client } from '../../kube/client.ts';
import type { EventSpec } from '../../kube/events.ts';
import type { Kind } from '../../kube/kinds.ts';
import { send } from '../../kube/mutation.ts';
import { isStanding, refusedAgain, type Retry } from '../../kube/refusal.ts';
import type { Backoff } from '../../kube/waiting.ts';
import { CHILDREN, type Role } from '../../resources/identity.ts';
import { isPaused, PERSISTENT_KV, primaryOrdinalOf, type PersistentKV } from '../../resources/persistentkv.ts';
import type { Caches } from './caches.ts';
import type { Write } from './decide/write.ts';

/** A write that the API server would not take. */
export interface Refusal extends Retry {
  readonly role: Role;
  readonly name: string;
  readonly verb: Write['verb'];
}

/** Those of one generation of one instance, by `keyOf`. */
export type Refusals = Map<string, Refusal>;

const BACKOFF: Backoff = { firstMs: 5000, maxMs: 300_000 };

function keyOf({ verb, role, object }: Write): string {
  return `${verb} ${role} ${object.metadata.name}`;
}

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
async function confirm(client: Client, instance: PersistentKV, writes: readonly Write[]): Promise<void> {
  const live = await client.get(PERSISTENT_KV, instance.metadata);
  const { uid, generation, resourceVersion } = instance.metadata;
  // Whether a claim may go depends on the status too, which says who the primary is.
  const deletesClaim = writes.some(({ role, verb }) => role === 'claim' && verb === 'delete');
  const isAsCached = !deletesClaim || live?.metadata.resourceVersion === resourceVersion;
  const same = live?.metadata.uid === uid && live.metadata.generation === generation && isAsCached;
  // The failover controller moves the Service too, and a pass from before an election must not move it back.
  const movesBack =
    same && writes.some(({ role }) => role === 'service') && primaryOrdinalOf(live) !== primaryOrdinalOf(instance);
  if (same && !movesBack && !live.metadata.deletionTimestamp && isPaused(live) === isPaused(instance)) return;
  throw new ApiError('Confirming the instance', { code: 409, message: 'it has changed since it was cached' });
}

async function attempt(writer: Writer, write: Write, refusals: Refusals): Promise<Refusal | undefined> {
  const before = refusals.get(keyOf(write));
  if (isStanding(before)) return before;
  const { role, verb } = write;
  const { name } = write.object.metadata;
  const kind: Kind = CHILDREN[role].kind;
  const fields = { verb, kind: kind.kind, name };
  try {
    const written = await send(writer.client, kind, write);
    if (written) writer.caches.record(kind, written);
  } catch (error) {
    if (!isRefusal(error)) throw error;
    writer.log.warn({ ...fields, cause: error.detail }, 'The API server refused a write');
    const refusal = { role, name, verb, ...refusedAgain(before, error.detail, BACKOFF) };
    refusals.set(keyOf(write), refusal);
    return refusal;
  }
  refusals.delete(keyOf(write));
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
  if (writes.some((write) => !isStanding(refusals.get(keyOf(write))))) await confirm(writer.client, instance, writes);
  const refused: Refusal[] = [];
  for (const write of writes) {
    const refusal = await attempt(writer, write, refusals);
    if (refusal) refused.push(refusal);
    // The writes that follow would give the pod a password that is kept nowhere.
    if (refusal?.role === 'auth' && refusal.verb === 'create') break;
  }
  return refused;
}
