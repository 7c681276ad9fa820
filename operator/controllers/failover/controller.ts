import { messageOf } from '../../kube/api-error.ts';
import { addressOf, keyOf } from '../../kube/kinds.ts';
import { Queue, type QueueMeter } from '../../kube/queue.ts';
import { FailoverReconciler, type Dependencies } from './reconciler.ts';

const RETRY_MS = 500;

/** Keeps a steward for each replicated instance, apart from reconciling, whose passes wait for the API server. */
export class FailoverController {
  readonly #dependencies: Dependencies;
  readonly #failover = new Map<string, FailoverReconciler>();
  readonly #queue: Queue;

  constructor(dependencies: Dependencies, meter?: QueueMeter) {
    this.#dependencies = dependencies;
    this.#queue = new Queue({
      // A pass waits for nothing.
      workers: 1,
      retry: { firstMs: RETRY_MS, maxMs: RETRY_MS },
      meter,
      handle: async (key) => this.#pass(key),
      failed: (instance, error) => dependencies.log.error({ instance, cause: messageOf(error) }, 'A pass failed'),
    });
    for (const { metadata } of dependencies.caches.instances.values()) this.notice(keyOf(metadata));
  }

  /** The instance or one of its children has changed. */
  notice(key: string): void {
    this.#queue.add(key);
  }

  stop(): Promise<void> {
    return this.#queue.stop();
  }

  #pass(key: string): number | undefined {
    const { caches, client, log } = this.#dependencies;
    const address = addressOf(key);
    const instance = caches.instances.get(address);
    const record = instance?.status?.replication;
    if (!instance || !record || instance.metadata.deletionTimestamp || client.signal.aborted) {
      this.#failover.delete(key);
      return undefined;
    }
    const { uid } = instance.metadata;
    const known = this.#failover.get(key);
    const dependencies = (): Dependencies => ({ ...this.#dependencies, log: log.child({ instance: key }) });
    const reconciler = known?.uid === uid ? known : new FailoverReconciler(dependencies(), uid, () => this.notice(key));
    this.#failover.set(key, reconciler);
    return reconciler.pass(instance, record);
  }
}
