import { Informer, type Scope } from '../../kube/informer.ts';
import {
  CLAIM,
  CONFIG_MAP,
  DISRUPTION_BUDGET,
  NETWORK_POLICY,
  POD,
  SECRET,
  SERVICE,
  STATEFUL_SET,
  type Address,
  type Kind,
  type KubeObject,
} from '../../kube/kinds.ts';
import { MANAGED_BY, MANAGED_BY_LABEL } from '../../resources/identity.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../resources/persistentkv.ts';

const CHILD_KINDS: readonly Kind[] = [
  CLAIM,
  CONFIG_MAP,
  DISRUPTION_BUDGET,
  NETWORK_POLICY,
  POD,
  SECRET,
  SERVICE,
  STATEFUL_SET,
];

/** Every instance in scope, and of other kinds only what has our label. */
export class Caches {
  readonly instances: Informer<PersistentKV>;
  readonly children: readonly Informer<KubeObject>[];

  constructor(scope: Scope) {
    this.instances = new Informer(PERSISTENT_KV, scope);
    this.children = CHILD_KINDS.map((kind) => new Informer(kind, scope, `${MANAGED_BY_LABEL}=${MANAGED_BY}`));
  }

  get synced(): boolean {
    return this.instances.synced && this.children.every((informer) => informer.synced);
  }

  get<T extends KubeObject>(kind: Kind<T>, address: Address): T | undefined {
    return this.#informerOf(kind)?.get(address);
  }

  record<T extends KubeObject>(kind: Kind<T>, object: T): void {
    this.#informerOf(kind)?.record(object);
  }

  #informerOf<T extends KubeObject>(kind: Kind<T>): Informer<T> | undefined {
    const informers: readonly { readonly kind: Kind }[] = this.children;
    return informers.find((informer): informer is Informer<T> => informer.kind === kind);
  }
}
