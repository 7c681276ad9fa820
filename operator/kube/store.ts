import type { Change } from './client.ts';
import { keyOf, type Address, type KubeObject } from './kinds.ts';

function versionOf({ metadata }: KubeObject): bigint {
  return BigInt(metadata.resourceVersion ?? 0);
}

/**
 * The objects of one watch, together with the results of our own writes that it has yet to deliver. So a pass that
 * follows a write sees it, and does not write again. Versions of one kind are ordered as integers.
 */
export class Store<T extends KubeObject> {
  readonly #changed: (object: T) => void;
  #objects = new Map<string, T>();
  /** The watch has delivered everything up to this version. */
  #position = 0n;

  /** `changed` gets the object before a change and after it, since either may name the owner. */
  constructor(changed: (object: T) => void) {
    this.#changed = changed;
  }

  get(address: Address): T | undefined {
    return this.#objects.get(keyOf(address));
  }

  values(): Iterable<T> {
    return this.#objects.values();
  }

  replace(objects: readonly T[], version: string): void {
    const before = this.#objects;
    this.#objects = new Map(objects.map((object) => [keyOf(object.metadata), object]));
    this.#position = BigInt(version);
    for (const key of new Set([...before.keys(), ...this.#objects.keys()])) {
      const [old, current] = [before.get(key), this.#objects.get(key)];
      if (old?.metadata.resourceVersion !== current?.metadata.resourceVersion) this.#announce(old, current);
    }
  }

  change({ type, object }: Change<T>): void {
    this.#position = versionOf(object);
    if (type === 'BOOKMARK') return;
    const old = this.get(object.metadata);
    if (old && versionOf(old) > this.#position) return;
    if (type === 'DELETED') this.#objects.delete(keyOf(object.metadata));
    else this.#objects.set(keyOf(object.metadata), object);
    this.#announce(old, object);
  }

  /** Takes the answer to a write, unless the watch is past it: the object may be gone again by now. */
  record(object: T): void {
    const old = this.get(object.metadata);
    const version = versionOf(object);
    if (version > this.#position && (!old || version > versionOf(old))) {
      this.#objects.set(keyOf(object.metadata), object);
    }
  }

  #announce(old: T | undefined, current: T | undefined): void {
    if (old) this.#changed(old);
    if (current) this.#changed(current);
  }
}
