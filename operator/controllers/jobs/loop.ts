/** Turns changes in the cluster into passes of one controller. A key is an instance, which need not exist. */
import { once } from 'node:events';
import type { Logger } from 'pino';
import { addressOf, type Address } from '../../kube/kinds.ts';
import { Queue, retrying, type QueueMeter } from '../../kube/queue.ts';
import type { Retry } from '../../kube/refusal.ts';
import { soonest } from '../../kube/waiting.ts';
import type { Sources } from './observe.ts';
import { perform, type Refusals } from './perform.ts';
import type { Plan, Refused } from './step.ts';

export interface LoopOptions {
  readonly sources: Sources;
  readonly log: Logger;
  readonly workers: number;
  readonly meter: QueueMeter;
}

/** Observes and decides. */
type Planner = (address: Address, refused: Refused) => Promise<Plan>;

export function queueOf({ sources, log, workers, meter }: LoopOptions, plan: Planner): Queue {
  // Only those with a refusal to remember, and only for the generation that was refused.
  const memories = new Map<string, { readonly generation?: number; readonly refusals: Refusals }>();

  async function pass(key: string): Promise<number | undefined> {
    const address = addressOf(key);
    const generation = sources.caches.instances.get(address)?.metadata.generation;
    const known = memories.get(key);
    const refusals = known && known.generation === generation ? known.refusals : new Map<string, Retry>();

    const { steps, againMs } = await plan(address, new Map([...refusals].map(([step, { cause }]) => [step, cause])));
    const retryMs = await perform(sources, log.child({ instance: key }), steps, refusals);

    if (refusals.size > 0) memories.set(key, { generation, refusals });
    else memories.delete(key);
    return soonest(againMs, retryMs);
  }

  return new Queue({ workers, meter, handle: pass, ...retrying(log) });
}

/** Feeds the queue until the client's signal aborts. */
export async function runLoop({ caches, client }: Sources, queue: Queue): Promise<void> {
  const stopListening = caches.onChange((key) => queue.add(key));
  caches.keys().forEach((key) => queue.add(key));
  if (!client.signal.aborted) await once(client.signal, 'abort');
  stopListening();
  await queue.stop();
}
