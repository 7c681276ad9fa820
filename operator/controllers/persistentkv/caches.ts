import { digestOf } from '../../kube/digest.ts';
import { Informer, type Scope } from '../../kube/informer.ts';
import {
  keyOf,
  LIMIT_RANGE,
  POD,
  RESOURCE_QUOTA,
  SECRET,
  type Address,
  type Kind,
  type KubeObject,
  type LimitRange,
  type ResourceQuota,
} from '../../kube/kinds.ts';
import type { WatchContext } from '../../kube/reflector.ts';
import {
  CHILDREN,
  INSTANCE_LABEL,
  kindOf,
  MANAGED_BY,
  MANAGED_BY_LABEL,
  nameOf,
  type Child,
  type Role,
} from '../../resources/identity.ts';
import { BACKUP, CRON_JOB, JOB, RESTORE, type Restore } from '../../resources/jobs/kinds.ts';
import type { NamespaceLimits } from '../../resources/namespace-limits.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../resources/persistentkv.ts';
import { ownershipOf } from './ownership.ts';

type AnyInformer = Pick<Informer<KubeObject>, 'kind' | 'synced' | 'run' | 'onChange'>;

const CHILD_KINDS = new Set<Kind>(Object.values(CHILDREN).map(({ kind }) => kind));
const INDEXED_KINDS = new Set<Kind>([BACKUP, RESTORE, JOB, POD, SECRET]);

function instanceNameOf({ metadata, spec }: KubeObject & { readonly spec?: object }): string | undefined {
  return spec && 'instance' in spec ? String(spec.instance) : metadata.labels?.[INSTANCE_LABEL];
}

function inNamespace<T extends KubeObject>(informer: Informer<T>, namespace: string | undefined): T[] {
  return informer
    .values()
    .filter(({ metadata }) => metadata.namespace === namespace)
    .toArray();
}

/** What all controllers read: our own resources and the namespaces' limits, and of other kinds only what has our label. */
export class Caches {
  readonly scope: Scope;
  readonly instances: Informer<PersistentKV>;
  readonly restores: Informer<Restore>;
  readonly children: readonly Informer<KubeObject>[];
  readonly #ranges: Informer<LimitRange>;
  readonly #quotas: Informer<ResourceQuota>;
  readonly #all: readonly AnyInformer[];
  /** Names by kind and instance. Those of deleted objects are dropped when they are next looked up. */
  readonly #names = new Map<string, Set<string>>();
  readonly #listeners = new Set<(key: string) => void>();

  constructor(scope: Scope) {
    const labelled = (kind: Kind): Informer<KubeObject> =>
      new Informer(kind, scope, `${MANAGED_BY_LABEL}=${MANAGED_BY}`);
    this.scope = scope;
    this.instances = new Informer(PERSISTENT_KV, scope);
    this.restores = new Informer(RESTORE, scope);
    this.children = [...CHILD_KINDS].map(labelled);
    const dependents: AnyInformer[] = [
      this.restores,
      new Informer(BACKUP, scope),
      labelled(JOB),
      labelled(CRON_JOB),
      ...this.children,
    ];
    // With `rbac.create: false`, a role from an earlier release does not cover these two.
    this.#ranges = new Informer(LIMIT_RANGE, scope).optional();
    this.#quotas = new Informer(RESOURCE_QUOTA, scope).optional();
    this.#all = [this.instances, ...dependents, this.#ranges, this.#quotas];
    this.#onLimitsChange((namespace) => this.#namesIn(namespace).forEach((name) => this.#announce(namespace, name)));

    for (const informer of dependents) {
      informer.onChange((object) => {
        this.#index(informer.kind, object);
        this.#announce(object.metadata.namespace, instanceNameOf(object));
      });
    }
    this.instances.onChange(({ metadata, spec }) => {
      this.#announce(metadata.namespace, metadata.name);
      this.#announceMakerOf(metadata.namespace, spec.bootstrap?.backup);
    });
    this.restores.onChange(({ metadata, spec }) => this.#announceMakerOf(metadata.namespace, spec.source.backup));
  }

  get synced(): boolean {
    return this.#all.every((informer) => informer.synced);
  }

  /** Runs until the client's signal aborts. */
  async watch(context: WatchContext): Promise<void> {
    await Promise.all(this.#all.map((informer) => informer.run(context)));
  }

  /** Tells of each instance, existing or not, that a change concerns. Returns the way to stop. */
  onChange(listener: (key: string) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Tells of each instance whose namespace has other rules than before. A change in a quota's usage does not count. */
  onRulesChange(listener: (key: string) => void): void {
    const digests = new Map<string | undefined, string>();
    this.#onLimitsChange((namespace) => {
      const { ranges, quotas } = this.limitsOf(namespace);
      const rules = [...ranges, ...quotas].map(({ spec }) => spec);
      if (digests.get(namespace) === digestOf(rules)) return;
      if (rules.length > 0) digests.set(namespace, digestOf(rules));
      else digests.delete(namespace);
      for (const name of this.#namesIn(namespace)) listener(keyOf({ namespace, name }));
    });
  }

  /** By name, so that what follows from them does not depend on the order in which they were heard of. */
  limitsOf(namespace: string | undefined): NamespaceLimits {
    const sorted = <T extends KubeObject>(informer: Informer<T>): T[] =>
      inNamespace(informer, namespace).toSorted((a, b) => a.metadata.name.localeCompare(b.metadata.name));
    return { ranges: sorted(this.#ranges), quotas: sorted(this.#quotas) };
  }

  /** Every instance that exists, or that something names. */
  keys(): Set<string> {
    const named = [...this.#names.keys()].map((entry) => entry.slice(entry.indexOf(' ') + 1));
    return new Set([...this.instances.values().map(({ metadata }) => keyOf(metadata)), ...named]);
  }

  get<T extends KubeObject>(kind: Kind<T>, address: Address): T | undefined {
    return this.#informerOf(kind)?.get(address);
  }

  /** Whatever has the name of this child, whoever owns it. */
  named<R extends Role>(role: R, instance: PersistentKV, ordinal?: number): Child<R> | undefined {
    return this.get(kindOf(role), { namespace: instance.metadata.namespace, name: nameOf(role, instance, ordinal) });
  }

  owned<R extends Role>(role: R, instance: PersistentKV, ordinal?: number): Child<R> | undefined {
    const child = this.named(role, instance, ordinal);
    return child && ownershipOf(role, child, instance) === 'own' ? child : undefined;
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
    this.#informerOf(kind)?.record(object);
    this.#index(kind, object);
  }

  #onLimitsChange(listener: (namespace: string | undefined) => void): void {
    for (const informer of [this.#ranges, this.#quotas]) {
      informer.onChange(({ metadata }) => listener(metadata.namespace));
    }
  }

  #namesIn(namespace: string | undefined): string[] {
    return inNamespace(this.instances, namespace).map(({ metadata }) => metadata.name);
  }

  #index(kind: Kind, object: KubeObject): void {
    const { namespace, name } = object.metadata;
    const instance = instanceNameOf(object);
    if (instance === undefined || !INDEXED_KINDS.has(kind)) return;
    const entry = `${kind.kind} ${keyOf({ namespace, name: instance })}`;
    this.#names.set(entry, (this.#names.get(entry) ?? new Set<string>()).add(name));
  }

  /** Its retention must spare a backup that is wanted, and may remove one that no longer is. */
  #announceMakerOf(namespace: string | undefined, backup: string | undefined): void {
    if (backup !== undefined) this.#announce(namespace, this.get(BACKUP, { namespace, name: backup })?.spec.instance);
  }

  #announce(namespace: string | undefined, name: string | undefined): void {
    if (name !== undefined) this.#listeners.forEach((listener) => listener(keyOf({ namespace, name })));
  }

  #informerOf<T extends KubeObject>(kind: Kind<T>): Informer<T> | undefined {
    const informers: readonly { readonly kind: Kind }[] = this.#all;
    return informers.find((informer): informer is Informer<T> => informer.kind === kind);
  }
}
