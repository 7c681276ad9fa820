import { HIBERNATED } from '../../../crds/spec/hibernation.ts';
import { messageOf } from '../../kube/api-error.ts';
import { addressOf, keyOf } from '../../kube/kinds.ts';
import { Queue, type QueueMeter } from '../../kube/queue.ts';
import { FailoverReconciler, type Dependencies } from './reconciler.ts';

const RETRY_MS = 500;

/** Runs a FailoverReconciler for each replicated instance. It is apart from the PersistentKV controller, whose passes wait for the API server. */
export class FailoverController {
  readonly #deps: Dependencies;
  readonly #reconcilers = new Map<string, FailoverReconciler>();
  readonly #queue: Queue;

  constructor(deps: Dependencies, meter?: QueueMeter) {
    this.#deps = deps;
    this.#queue = new Queue({
      // A pass waits for nothing.
      workers: 1,
      retry: { firstMs: RETRY_MS, maxMs: RETRY_MS },
      meter,
      handle: async (key) => this.#pass(key),
      failed: (instance, error) => deps.log.error({ instance, cause: messageOf(error) }, 'A pass failed'),
    });
    for (const { metadata } of deps.store.list()) this.enqueue(keyOf(metadata));
  }

  /** The instance or one of its children has changed. */
  enqueue(key: string): void {
    this.#queue.add(key);
  }

  stop(): Promise<void> {
    return this.#queue.stop();
  }

  #pass(key: string): number | undefined {
    const { store, log } = this.#deps;
    const address = addressOf(key);
    const instance = store.get(address);
    const record = instance?.status?.replication;
    // What a reconciler remembers of the pods, and its timers, must not outlast their sleep.
    const hasNoPods = instance?.status?.hibernation?.phase === HIBERNATED;
    if (!instance || !record || hasNoPods || instance.metadata.deletionTimestamp || store.signal.aborted) {
      this.#reconcilers.delete(key);
      return undefined;
    }
    const { uid } = instance.metadata;
    const known = this.#reconcilers.get(key);
    const withLog = (): Dependencies => ({ ...this.#deps, log: log.child({ instance: key }) });
    const reconciler = known?.uid === uid ? known : new FailoverReconciler(withLog(), uid, () => this.enqueue(key));
    this.#reconcilers.set(key, reconciler);
    return reconciler.pass(instance, record);
  }
}
