/** Turns changes in the cluster into passes over instances. */
import { once } from 'node:events';
import type { Logger } from 'pino';
import { MANAGER_PORT } from '../../../protocol/manager.ts';
import type { Client } from '../../kube/client.ts';
import { addressOf, keyOf, SECRET, type KubeObject } from '../../kube/kinds.ts';
import { Queue, retrying } from '../../kube/queue.ts';
import { reflectNames, type WatchContext } from '../../kube/reflector.ts';
import type { Metrics } from '../../metrics/metrics.ts';
import { INSTANCE_LABEL } from '../../resources/identity.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';
import { secretNameOf } from '../../resources/secrets.ts';
import type { Settings } from '../../settings.ts';
import { FailoverController } from '../failover/controller.ts';
import { kubernetesStore } from '../failover/instance-store.ts';
import { awaitsDowngrade } from '../restore/downgrade.ts';
import type { Caches } from './caches.ts';
import { loginSecretNameOf } from './decide/credentials.ts';
import { Managers } from './managers.ts';
import type { Sources } from './observe.ts';
import { reconcile, type Memory } from './reconcile.ts';
import { Reports } from './reports.ts';

export class InstanceController {
  readonly #settings: Settings;
  readonly #log: Logger;
  readonly #metrics: Metrics;
  readonly #caches: Caches;
  /** Present only while this process is the leader. */
  #queue: Queue | undefined;
  #failover: FailoverController | undefined;

  constructor(settings: Settings, caches: Caches, log: Logger, metrics: Metrics) {
    this.#settings = settings;
    this.#log = log;
    this.#metrics = metrics;
    this.#caches = caches;
    this.#caches.instances.onChange(({ metadata }) => this.#enqueue(keyOf(metadata)));
    this.#caches.restores.onChange((restore) => {
      if (awaitsDowngrade(restore)) this.#queue?.add(keyOf({ ...restore.metadata, name: restore.spec.instance }));
    });
    this.#caches.onRulesChange((key) => this.#enqueue(key));
    for (const informer of this.#caches.children) informer.onChange((child) => this.#enqueueOwnerOf(child));
  }

  /** Follows the Secrets that users name, which are in no cache, until the client's signal aborts. */
  async watchSecrets(context: WatchContext): Promise<void> {
    const userSecrets = this.#caches.scope.map((namespace) =>
      reflectNames(context, SECRET, namespace, {
        changed: (secret) => this.#enqueueWhere((instance) => names(instance, secret)),
        missed: () => this.#enqueueWhere((instance) => secretNamesOf(instance).some(Boolean)),
      }),
    );
    await Promise.all(userSecrets);
  }

  /** Reconciles until the client's signal aborts. That also ends the requests in flight. */
  async lead(client: Client): Promise<void> {
    using _exported = this.#metrics.lead(() => this.#caches.instances.values());
    const managers = new Managers(MANAGER_PORT, this.#caches);
    const reports = new Reports(
      managers,
      (member) => this.#queue?.add(member.slice(0, member.lastIndexOf('/'))),
      this.#metrics.meterOf('reports'),
    );
    const sources = { client, caches: this.#caches, reports, defaults: this.#settings.defaults };
    const memories = new Map<string, Memory>();
    const queue = new Queue({
      workers: this.#settings.workers,
      meter: this.#metrics.meterOf('instances'),
      handle: (key) => this.#pass(sources, memories, key),
      canWait: (key) => this.#isComingUp(key),
      ...retrying(this.#log),
    });
    const failover = new FailoverController(
      { store: kubernetesStore(client, this.#caches), managers, log: this.#log },
      this.#metrics.meterOf('members'),
    );
    this.#queue = queue;
    this.#failover = failover;
    this.#enqueueWhere(() => true);
    if (!client.signal.aborted) await once(client.signal, 'abort');
    this.#queue = this.#failover = undefined;
    await Promise.all([queue.stop(), failover.stop(), reports.stop()]);
  }

  async #pass(sources: Sources, memories: Map<string, Memory>, key: string): Promise<number | undefined> {
    const address = addressOf(key);
    const instance = this.#caches.instances.get(address);
    if (!instance || instance.metadata.deletionTimestamp) {
      sources.reports.forget(address, 0);
      memories.delete(key);
      return undefined;
    }
    const memory = recall(memories.get(key), instance);
    memories.set(key, memory);
    return reconcile(sources, this.#log.child({ instance: key }), instance, memory);
  }

  /** It has its children and no data yet. In a burst of new instances, its reports give way to edits and to live ones. */
  #isComingUp(key: string): boolean {
    const address = addressOf(key);
    const { metadata, status } = this.#caches.instances.get(address) ?? {};
    return status !== undefined && !status.initialized && status.observedGeneration === metadata?.generation;
  }

  #enqueueOwnerOf({ metadata: { namespace, labels } }: KubeObject): void {
    const name = labels?.[INSTANCE_LABEL];
    if (name) this.#enqueue(keyOf({ namespace, name }));
  }

  #enqueue(key: string): void {
    this.#failover?.enqueue(key);
    this.#queue?.add(key);
  }

  #enqueueWhere(matches: (instance: PersistentKV) => boolean): void {
    if (!this.#queue) return;
    for (const instance of this.#caches.instances.values()) {
      if (matches(instance)) this.#queue.add(keyOf(instance.metadata));
    }
  }
}

function secretNamesOf(instance: PersistentKV): (string | undefined)[] {
  const { auth, tls, standby, users = [] } = instance.spec;
  // A Secret that is in the way of a user's is in no cache either.
  const ofUsers = users.flatMap(({ name, secretName }) => [secretName, secretNameOf(instance, name)]);
  const ofSources = [loginSecretNameOf(instance), standby?.server?.secretName];
  return [auth?.secretName, tls?.secretName, tls?.clientCaSecretName, ...ofSources, ...ofUsers];
}

function names(instance: PersistentKV, { metadata: { namespace, name } }: KubeObject): boolean {
  return instance.metadata.namespace === namespace && secretNamesOf(instance).includes(name);
}

/** A new generation deserves a new try at whatever was refused. A new instance with the same name inherits nothing. */
function recall(memory: Memory | undefined, { metadata: { uid, generation } }: PersistentKV): Memory {
  if (memory?.uid === uid && memory.generation === generation) return memory;
  const lastPasswords = memory?.uid === uid ? memory.lastPasswords : new Map<string, Buffer>();
  return { uid, generation, refusals: new Map(), lastPasswords };
}
