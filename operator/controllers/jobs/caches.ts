import { Informer, type Scope } from '../../kube/informer.ts';
import { keyOf, POD, type Address, type Kind, type KubeObject } from '../../kube/kinds.ts';
import type { WatchContext } from '../../kube/reflector.ts';
import { INSTANCE_LABEL, MANAGED_BY, MANAGED_BY_LABEL } from '../../resources/identity.ts';
import { BACKUP, CRON_JOB, JOB, RESTORE, type Backup, type Restore } from '../../resources/jobs/kinds.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../resources/persistentkv.ts';
import type { Caches } from '../persistentkv/caches.ts';

interface OwnedObject extends KubeObject {
  readonly spec?: object;
}

type AnyInformer = Pick<Informer<KubeObject>, 'kind' | 'synced' | 'run' | 'onChange'>;

function instanceNameOf({ metadata, spec }: OwnedObject): string | undefined {
  return spec && 'instance' in spec ? String(spec.instance) : metadata.labels?.[INSTANCE_LABEL];
}

/** The instances' caches, with Backups, Restores and Jobs added, and all of them findable by instance. */
export class JobCaches {
  readonly instances: Informer<PersistentKV>;
  readonly restores: Informer<Restore>;
  readonly #backups: Informer<Backup>;
  readonly #shared: Caches;
  readonly #own: readonly AnyInformer[];
  /** Names by kind and instance. Those of deleted objects are dropped when they are next looked up. */
  readonly #names = new Map<string, Set<string>>();
  readonly #listeners = new Set<(key: string) => void>();

  constructor(scope: Scope, shared: Caches) {
    const ours = `${MANAGED_BY_LABEL}=${MANAGED_BY}`;
    this.#shared = shared;
    this.instances = shared.instances;
    this.restores = new Informer(RESTORE, scope);
    this.#backups = new Informer(BACKUP, scope);
    const kinds: readonly Kind[] = [JOB, CRON_JOB];
    this.#own = [this.restores, this.#backups, ...kinds.map((kind) => new Informer(kind, scope, ours))];
    for (const informer of [...this.#own, ...shared.children]) {
      informer.onChange((object) => this.#announce(object.metadata.namespace, this.#index(informer.kind, object)));
    }
    this.instances.onChange(({ metadata, spec }) => {
      this.#announce(metadata.namespace, metadata.name);
      this.#announceMakerOf(metadata.namespace, spec.bootstrap?.backup);
    });
    this.restores.onChange(({ metadata, spec }) => this.#announceMakerOf(metadata.namespace, spec.source.backup));
  }

  get synced(): boolean {
    return this.#own.every((informer) => informer.synced);
  }

  /** Runs until the client's signal aborts. The instances' controller runs the shared informers. */
  async watch(context: WatchContext): Promise<void> {
    await Promise.all(this.#own.map((informer) => informer.run(context)));
  }

  /** Tells of each instance, existing or not, that a change concerns. Returns the way to stop. */
  onChange(listener: (key: string) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Every instance that exists, or that something names. */
  keys(): Set<string> {
    const named = [...this.#names.keys()].map((entry) => entry.slice(entry.indexOf(' ') + 1));
    return new Set([...this.instances.values().map(({ metadata }) => keyOf(metadata)), ...named]);
  }

  get<T extends KubeObject>(kind: Kind<T>, address: Address): T | undefined {
    return this.#informerOf(kind)?.get(address) ?? this.#shared.get(kind, address);
  }

  of<T extends KubeObject>(kind: Kind<T>, instance: Address): T[] {
    const entry = `${kind.kind} ${keyOf(instance)}`;
    const names = this.#names.get(entry) ?? new Set();
    const objects: T[] = [];
    for (const name of names) {
      const object = this.get(kind, { namespace: instance.namespace, name });
      if (object && instanceNameOf(object) === instance.name) objects.push(object);
      else names.delete(name);
    }
    if (names.size === 0) this.#names.delete(entry);
    return objects;
  }

  /** Takes the answer to a write. */
  record<T extends KubeObject>(kind: Kind<T>, object: T): void {
    const informer = this.#informerOf(kind);
    if (informer) informer.record(object);
    else this.#shared.record(kind, object);
    this.#index(kind, object);
  }

  #index(kind: Kind, object: KubeObject): string | undefined {
    const { namespace, name } = object.metadata;
    const instance = kind === PERSISTENT_KV ? undefined : instanceNameOf(object);
    if (instance !== undefined && [BACKUP, RESTORE, JOB, POD].some((listed) => listed === kind)) {
      const entry = `${kind.kind} ${keyOf({ namespace, name: instance })}`;
      this.#names.set(entry, (this.#names.get(entry) ?? new Set<string>()).add(name));
    }
    return instance;
  }

  /** Its retention must spare a backup that is wanted, and may remove one that no longer is. */
  #announceMakerOf(namespace: string | undefined, backup: string | undefined): void {
    if (backup !== undefined) this.#announce(namespace, this.#backups.get({ namespace, name: backup })?.spec.instance);
  }

  #announce(namespace: string | undefined, name: string | undefined): void {
    if (name !== undefined) this.#listeners.forEach((listener) => listener(keyOf({ namespace, name })));
  }

  #informerOf<T extends KubeObject>(kind: Kind<T>): Informer<T> | undefined {
    const informers: readonly { readonly kind: Kind }[] = [this.instances, ...this.#own];
    return informers.find((informer): informer is Informer<T> => informer.kind === kind);
  }
}
