/** Turns changes in the cluster into passes of one controller. A key is an instance, which need not exist. */
import { once } from 'node:events';
import type { Logger } from 'pino';
import { addressOf, type Address } from '../../kube/kinds.ts';
import { Queue, type QueueMeter } from '../../kube/queue.ts';
import { retrying } from '../../kube/retrying.ts';
import { soonest } from '../../kube/waiting.ts';
import type { Sources } from './observe.ts';
import { Performer } from './perform.ts';
import type { Plan, Refused } from './step.ts';

export interface LoopOptions {
  readonly sources: Sources;
  readonly log: Logger;
  readonly workers: number;
  readonly meter: QueueMeter;
}

/** Observes and decides. */
type Planner = (address: Address, refused: Refused) => Promise<Plan>;

export class Loop {
  readonly #options: LoopOptions;
  readonly #plan: Planner;
  readonly #queue: Queue;
  /** Only those with a refusal to remember, and only for the generation that was refused. */
  readonly #performers = new Map<string, { readonly generation?: number; readonly performer: Performer }>();

  constructor(options: LoopOptions, plan: Planner) {
    this.#options = options;
    this.#plan = plan;
    this.#queue = new Queue({
      workers: options.workers,
      meter: options.meter,
      handle: (key) => this.#pass(key),
      ...retrying(options.log),
    });
  }

  add(key: string): void {
    this.#queue.add(key);
  }

  /** Runs until the client's signal aborts. */
  async run(): Promise<void> {
    const { caches, client } = this.#options.sources;
    const stopListening = caches.onChange((key) => this.add(key));
    caches.keys().forEach((key) => this.add(key));
    if (!client.signal.aborted) await once(client.signal, 'abort');
    stopListening();
    await this.#queue.stop();
  }

  async #pass(key: string): Promise<number | undefined> {
    const { sources, log } = this.#options;
    const address = addressOf(key);
    const generation = sources.caches.instances.get(address)?.metadata.generation;
    const known = this.#performers.get(key);
    const performer = known && known.generation === generation ? known.performer : new Performer();
    const { steps, againMs } = await this.#plan(address, performer.refused);
    const retryMs = await performer.perform(sources, log.child({ instance: key }), steps);
    if (performer.refused.size > 0) this.#performers.set(key, { generation, performer });
    else this.#performers.delete(key);
    return soonest(againMs, retryMs);
  }
}
