/** Carries out a plan's steps. */
import type { Logger } from 'pino';
import { isRefusal, messageOf } from '../../kube/api-error.ts';
import type { Client } from '../../kube/client.ts';
import { postEvent } from '../../kube/events.ts';
import type { Kind, KubeObject } from '../../kube/kinds.ts';
import { send, unchangedSince } from '../../kube/mutation.ts';
import { isStanding, refusedAgain, untilRetry, type Retry } from '../../kube/refusal.ts';
import type { Backoff } from '../../kube/waiting.ts';
import type { Sources } from './observe.ts';
import { keyOfStep, type StatusWrite, type Step } from './step.ts';

const BACKOFF: Backoff = { firstMs: 5000, maxMs: 120_000 };

/** By `keyOfStep`. */
export type Refusals = Map<string, Retry>;

async function writeStatus(client: Client, kind: Kind, { object, annotations }: StatusWrite): Promise<KubeObject> {
  const annotated =
    annotations &&
    (await client.patch(kind, { metadata: { ...unchangedSince(object), annotations } }).catch((error: unknown) => {
      // The status matters more. The next pass asks for the annotations alone, and logs the refusal.
      if (!isRefusal(error)) throw error;
    }));
  return client.replace(kind, { ...object, metadata: (annotated ?? object).metadata }, '/status');
}

async function write({ client, caches }: Sources, log: Logger, step: Step): Promise<void> {
  const { kind, verb, object } = step;
  const written = await (step.verb === 'status' ? writeStatus(client, kind, step) : send(client, kind, step));
  if (written) caches.record(kind, written);
  log[verb === 'status' ? 'debug' : 'info']({ verb, kind: kind.kind, name: object.metadata.name }, 'Wrote an object');
  for (const { kind: aboutKind, about, ...event } of step.events ?? []) {
    log.info({ type: event.type, reason: event.reason, name: about.metadata.name }, event.message);
    await postEvent(client, aboutKind, about, event).catch((error: unknown) => {
      log.warn({ reason: event.reason, cause: messageOf(error) }, 'Could not post an Event');
    });
  }
}

async function changesAnswer(sources: Sources, log: Logger, step: Step, refusals: Refusals): Promise<boolean> {
  const key = keyOfStep(step);
  const before = refusals.get(key);
  if (isStanding(before)) return false;
  try {
    await write(sources, log, step);
    return refusals.delete(key);
  } catch (error) {
    // To go on past a refused status would discard the Job that holds the only other copy of its result.
    if (!isRefusal(error) || step.verb === 'status') throw error;
    log.warn({ write: key, cause: error.detail }, 'The API server refused a write');
    refusals.set(key, refusedAgain(before, error.detail, BACKOFF));
    return before?.cause !== error.detail;
  }
}

/** Makes the writes for one instance. Returns when another pass is due for the sake of a refusal. */
export async function perform(
  sources: Sources,
  log: Logger,
  steps: readonly Step[],
  refusals: Refusals,
): Promise<number | undefined> {
  const wanted = new Set(steps.map(keyOfStep));
  for (const key of refusals.keys()) if (!wanted.has(key)) refusals.delete(key);

  for (const step of steps) {
    // The steps that follow were decided on the old answer.
    if (await changesAnswer(sources, log, step, refusals)) return 0;
  }
  return untilRetry(refusals.values());
}
