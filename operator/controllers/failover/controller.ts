import { addressOf, keyOf } from '../../kube/kinds.ts';
import { Queue, type QueueMeter } from '../../kube/queue.ts';
import { messageOf } from '../../kube/api-error.ts';
import { Steward, type Surroundings } from './reconciler.ts';

const RETRY_MS = 500;

/** Keeps a steward for each replicated instance, apart from reconciling, whose passes wait for the API server. */
export class Stewards {
  readonly #surroundings: Surroundings;
  readonly #stewards = new Map<string, Steward>();
  readonly #queue: Queue;

  constructor(surroundings: Surroundings, meter?: QueueMeter) {
    this.#surroundings = surroundings;
    this.#queue = new Queue({
      // A pass waits for nothing.
      workers: 1,
      retry: { firstMs: RETRY_MS, maxMs: RETRY_MS },
      meter,
      handle: async (key) => this.#pass(key),
      failed: (instance, error) => surroundings.log.error({ instance, cause: messageOf(error) }, 'A pass failed'),
    });
    for (const { metadata } of surroundings.caches.instances.values()) this.notice(keyOf(metadata));
  }

  /** The instance or one of its children has changed. */
  notice(key: string): void {
    this.#queue.add(key);
  }

  stop(): Promise<void> {
    return this.#queue.stop();
  }

  #pass(key: string): number | undefined {
    const { caches, client, log } = this.#surroundings;
    const address = addressOf(key);
    const instance = caches.instances.get(address);
    const record = instance?.status?.replication;
    if (!instance || !record || instance.metadata.deletionTimestamp || client.signal.aborted) {
      this.#stewards.delete(key);
      return undefined;
    }
    const { uid } = instance.metadata;
    const known = this.#stewards.get(key);
    const surroundings = (): Surroundings => ({ ...this.#surroundings, log: log.child({ instance: key }) });
    const steward = known?.uid === uid ? known : new Steward(surroundings(), uid, () => this.notice(key));
    this.#stewards.set(key, steward);
    return steward.pass(instance, record);
  }
}
