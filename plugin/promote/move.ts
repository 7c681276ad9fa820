/** The steps of a planned move. At no moment may both instances take writes. */
import { randomUUID } from 'node:crypto';
import { STOP_WRITES_ANNOTATION } from '../../crds/names.ts';
import type { Standby } from '../../crds/spec/standby.ts';
import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import { poll } from '../cluster/poll.ts';
import { span } from '../terminal/figures.ts';
import type { Note } from '../terminal/progress.ts';
import {
  cancellationPatch,
  catchUpOf,
  demotionPatch,
  promotionPatch,
  STOP_PREFIX,
  stopOf,
  stopPatch,
  type Pair,
  type Wait,
} from './course.ts';
import { change, labelOf, requireSame, unlessChanged, watch, type Site } from './site.ts';

/** For each cluster. Writes stay stopped meanwhile. */
const CANCEL_MS = 15_000;

function isDone({ kind, message }: Wait, note: Note): boolean {
  if (kind === 'Failed') throw new Error(message);
  note(message);
  return kind === 'Done';
}

export function until(
  site: Site,
  judge: (instance: PersistentKV) => Wait,
  signal: AbortSignal,
  note: Note,
): Promise<PersistentKV> {
  return watch(site, signal, (instance) => (isDone(judge(instance), note) ? instance : undefined));
}

/** What became of the source's writes when a handover was given up. */
export type Aftermath = 'Resumed' | 'StoppedAsBefore' | 'Promoted' | 'Unknown';

/** Stops writes at the source, and promotes the standby once it has them all. */
export class Handover {
  /** New each time, so that nothing that a status says of an earlier stop counts. */
  readonly stop: string = STOP_PREFIX + randomUUID();
  readonly #sites: Pair<Site>;
  readonly #earlierStop: string | undefined;
  /** A promotion may be on its way to the standby's API server: this run's, or that of the run whose stop it found. */
  #mayBePromoted: boolean;

  constructor(sites: Pair<Site>) {
    this.#sites = sites;
    this.#earlierStop = stopOf(sites.source.instance);
    this.#mayBePromoted = this.#earlierStop?.startsWith(STOP_PREFIX) ?? false;
  }

  async run(interrupt: AbortSignal, limitSeconds: number, note: Note): Promise<void> {
    const limit = AbortSignal.timeout(Math.ceil(limitSeconds * 1000));
    const signal = AbortSignal.any([interrupt, limit]);
    let waitingFor = '';
    try {
      await this.#stopWrites(signal);
      await this.#promoteWhenDrained(signal, (text) => note((waitingFor = text)));
    } catch (cause) {
      if (!limit.aborted) throw cause;
      throw new Error(`The standby did not catch up in ${span(limitSeconds)}. ${waitingFor}`.trim(), { cause });
    }
  }

  /** After `run` has failed. Writes resume only if the standby is not promoted, and no promotion can still land. */
  async cancel(limitMs: number = CANCEL_MS): Promise<Aftermath> {
    const { standby, source } = this.#sites;
    // Any change of the standby makes the API server refuse a promotion that was decided before it.
    const fenced = await change(standby, AbortSignal.timeout(limitMs), ({ spec }) =>
      spec.standby ? cancellationPatch(this.stop) : undefined,
    ).catch(() => undefined);
    if (fenced && !fenced.spec.standby) return 'Promoted';
    if (!fenced && this.#mayBePromoted) return 'Unknown';
    const kept = this.#earlierStop?.startsWith(STOP_PREFIX) ? undefined : this.#earlierStop;
    const resumed = await change(source, AbortSignal.timeout(limitMs), (seen) =>
      stopOf(seen) === this.stop ? stopPatch(kept) : undefined,
    ).catch(() => undefined);
    if (!resumed) return 'Unknown';
    return stopOf(resumed) === undefined ? 'Resumed' : 'StoppedAsBefore';
  }

  async #stopWrites(signal: AbortSignal): Promise<void> {
    const { source } = this.#sites;
    await change(source, signal, (seen) => {
      if (stopOf(seen) === this.stop) return undefined;
      if (stopOf(seen) === this.#earlierStop && !seen.spec.standby) return stopPatch(this.stop);
      throw new Error(`Something else changed spec.standby or ${STOP_WRITES_ANNOTATION} on ${labelOf(seen)}.`);
    });
  }

  async #promoteWhenDrained(signal: AbortSignal, note: Note): Promise<void> {
    const { standby, source } = this.#sites;
    const attempt = async (): Promise<Wait> => {
      // In this order: a run that takes over the stop after the source was read changes the standby before it resumes.
      const [first, second] = [await standby.find(signal), await source.find(signal)];
      const pair = { standby: requireSame(standby, first), source: requireSame(source, second) };
      const wait = catchUpOf(pair, this.stop);
      if (wait.kind !== 'Done' || !pair.standby.spec.standby) return wait;
      signal.throwIfAborted();
      this.#mayBePromoted = true;
      await standby.patch(unlessChanged(pair.standby, promotionPatch(this.stop)), signal);
      return wait;
    };
    await poll(signal, attempt, (wait) => isDone(wait, note) || undefined);
  }
}

/** Makes the source the standby, as long as it has taken no write since `stop`. */
export async function demote(
  source: Site,
  stop: string | undefined,
  wayBack: Standby,
  signal: AbortSignal,
): Promise<void> {
  await change(source, signal, (seen) => {
    if (seen.spec.standby) return undefined;
    if (stopOf(seen) === stop) return demotionPatch(wayBack);
    throw new Error(
      `Something else changed ${STOP_WRITES_ANNOTATION} on ${labelOf(seen)}, so BOTH instances may be taking writes. Stop it again, and follow "A lost region" in docs/standby.md.`,
    );
  });
}
