/** One instance in its own cluster, as a promotion reads and changes it. */
import { PERSISTENT_KV, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { Kubectl } from '../cluster/kubectl.ts';
import { poll } from '../cluster/poll.ts';

export interface Patch {
  readonly metadata?: {
    readonly annotations?: Readonly<Record<string, string | null>>;
    readonly resourceVersion?: string;
  };
  readonly spec?: object;
}

export interface Site {
  /** As it was when the user was asked. */
  readonly instance: PersistentKV;
  find(signal: AbortSignal): Promise<PersistentKV | undefined>;
  patch(patch: Patch, signal: AbortSignal): Promise<PersistentKV>;
}

export function siteOf({ flags }: Kubectl, instance: PersistentKV): Site {
  const { name } = instance.metadata;
  return {
    instance,
    find: (signal) => new Kubectl(flags, signal).unattended().find(PERSISTENT_KV, { name }),
    patch: (patch, signal) => new Kubectl(flags, signal).unattended().patch(PERSISTENT_KV, name, patch),
  };
}

/** Both instances of a move often have one name. */
export function labelOf({ metadata }: PersistentKV): string {
  return `${metadata.namespace}/${metadata.name}`;
}

export function requireSame({ instance }: Site, found: PersistentKV | undefined): PersistentKV {
  if (found?.metadata.uid !== instance.metadata.uid) throw new Error(`${labelOf(instance)} was deleted.`);
  return found;
}

export function watch<Result>(
  site: Site,
  signal: AbortSignal,
  judge: (instance: PersistentKV) => Result | undefined,
): Promise<Result> {
  return poll(
    signal,
    () => site.find(signal),
    (found) => judge(requireSame(site, found)),
  );
}

/** The API server refuses it if the instance is no longer as it was `seen`. */
export function unlessChanged(seen: PersistentKV, patch: Patch): Patch {
  return { ...patch, metadata: { ...patch.metadata, resourceVersion: seen.metadata.resourceVersion } };
}

/**
 * Applies the patch that `decide` makes of the instance, if it makes one, and answers the instance. After a conflict or
 * a lost answer it decides again, so `decide` must recognise its own patch. What `decide` throws is final.
 */
export function change(
  site: Site,
  signal: AbortSignal,
  decide: (instance: PersistentKV) => Patch | undefined,
): Promise<PersistentKV> {
  async function attempt(): Promise<PersistentKV | { refusal: unknown }> {
    const found = await site.find(signal);
    let seen: PersistentKV;
    let patch: Patch | undefined;
    try {
      seen = requireSame(site, found);
      patch = decide(seen);
    } catch (refusal) {
      return { refusal };
    }
    return patch ? site.patch(unlessChanged(seen, patch), signal) : seen;
  }
  return poll(signal, attempt, (outcome) => {
    if ('refusal' in outcome) throw outcome.refusal;
    return outcome;
  });
}
