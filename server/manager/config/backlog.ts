/** Sizes a member's replication backlog to hold the writes that another member misses while it restarts. It does no I/O. */
import type { Finding } from '../../../protocol/manager.ts';
import { backlogRoom, type MemoryUse } from '../../../protocol/memory-budget.ts';
import type { Settings } from '../../engine/config-file.ts';
import { formatBytes, MiB } from '../../io/sizes.ts';
import { BACKLOG } from './buffers.ts';

/** From one pod's stop to the next one's start, with a volume that is slow to attach. */
const POD_SECONDS = 30;
/** A cautious figure for a save and a load together. */
const DATA_PER_SECOND = 50 * MiB;
/** For writes that begin only once the member is away. */
const LEAST = 32 * MiB;
/** The size follows the writes, and must stay ahead of them until the next look. */
const HEADROOM = 1.5;
/** Data that is growing is given room for this many more looks. */
const LOOKS_AHEAD = 4;
const SAMPLE_EVERY_MS = 1000;
/** The write rate is the median of so many samples, so that a burst raises no warning. */
const RATE_SAMPLES = 15;
const WARNING_KEPT_MS = 60_000;

export interface BacklogFacts {
  readonly now: number;
  /** Absent unless the engine is a primary or a replica in sync, since a full sync moves it by any amount. */
  readonly offset: number | undefined;
  readonly isPrimary: boolean;
  /** What the backlog would be otherwise, and whether spec.config sets that. */
  readonly usual: number;
  readonly isChosen: boolean;
  readonly memory: Pick<MemoryUse, 'data' | 'isEvicting'> & { readonly replicaBuffers: number };
  /** The engine's, or the budget's for data if that is lower. Zero means none. */
  readonly maxMemory: number;
}

interface Sample {
  readonly at: number;
  /** Since the engine started. */
  readonly written: number;
}

export class BacklogSizer {
  #size: number | undefined;
  #samples: Sample[] = [];
  #written = 0;
  #lastGrowth = 0;
  #last: { readonly offset: number | undefined; readonly data: number } | undefined;
  #outgrown: { readonly finding: Finding; readonly needed: number; at: number } | undefined;

  get overrides(): Settings {
    return this.#size === undefined ? {} : { [BACKLOG]: String(this.#size) };
  }

  get warnings(): Finding[] {
    return this.#outgrown ? [this.#outgrown.finding] : [];
  }

  /** Call it in each pass, with no facts for an engine that no member could resume from. */
  observe(facts: BacklogFacts | undefined): void {
    if (!facts) {
      this.#size = this.#last = this.#outgrown = undefined;
      return;
    }
    const { now, offset, usual, isChosen, memory, maxMemory } = facts;
    const data = memory.data - Math.min(memory.replicaBuffers, this.#size ?? usual);
    const last = this.#last ?? { offset, data };
    this.#last = { offset, data };
    if (offset !== undefined && last.offset !== undefined) this.#written += Math.max(0, offset - last.offset);
    const restartSeconds = POD_SECONDS + data / DATA_PER_SECOND;
    this.#sample(now, 2 * restartSeconds);

    // One large step is no trend, and what the engine trims from the backlog never comes back.
    const growth = Math.max(0, data - last.data);
    const soon = data + LOOKS_AHEAD * Math.min(growth, this.#lastGrowth);
    this.#lastGrowth = growth;
    const most = isChosen || memory.isEvicting ? usual : Math.max(usual, backlogRoom(maxMemory, soon));
    const recent = this.#written - (this.#samples[0]?.written ?? 0);
    // In powers of two, so that it does not change with every write.
    const wanted = 2 ** Math.ceil(Math.log2(Math.max(LEAST, HEADROOM * recent)));
    this.#size = isChosen ? undefined : Math.max(usual, Math.min(wanted, most));
    this.#judge(facts, most, restartSeconds);
  }

  #sample(now: number, keptSeconds: number): void {
    const latest = this.#samples.at(-1);
    if (latest && now - latest.at < SAMPLE_EVERY_MS) return;
    this.#samples.push({ at: now, written: this.#written });
    this.#samples = this.#samples.filter((sample) => sample === latest || now - sample.at <= keptSeconds * 1000);
  }

  /** In bytes a second. */
  get #rate(): number {
    const samples = this.#samples.slice(-RATE_SAMPLES - 1);
    const rates = samples.slice(1).map(({ at, written }, index) => {
      const before = samples[index] ?? { at: 0, written };
      return (1000 * (written - before.written)) / (at - before.at);
    });
    return rates.toSorted((a, b) => b - a)[Math.floor(RATE_SAMPLES / 2)] ?? 0;
  }

  /** The message stays as it was first, or each new figure would be a write to the status. */
  #judge({ now, isPrimary, isChosen }: BacklogFacts, most: number, restartSeconds: number): void {
    const rate = this.#rate;
    const needed = rate * restartSeconds;
    if (isPrimary && needed > most) {
      this.#outgrown ??= { finding: outgrownFinding(rate, restartSeconds, most, isChosen), needed, at: now };
      this.#outgrown.at = now;
    } else if (this.#outgrown) {
      const isOver = !isPrimary || most >= 2 * this.#outgrown.needed || now - this.#outgrown.at > WARNING_KEPT_MS;
      if (isOver) this.#outgrown = undefined;
    }
  }
}

function outgrownFinding(rate: number, restartSeconds: number, size: number, isChosen: boolean): Finding {
  const enough = `${Math.ceil((2 * rate * restartSeconds) / MiB)}mb`;
  const cure = isChosen
    ? `Raise config.${BACKLOG} to ${enough}, or remove it.`
    : `Raise resources.limits.memory, and memory.max if it is set. Or set config.${BACKLOG} to ${enough}, which then ` +
      'takes the place of data.';
  const message =
    `Writes of ${formatBytes(rate)} a second fill the replication backlog of ${formatBytes(size)} in less than the ` +
    `${Math.round(restartSeconds)} s that a restart may take. A pod that restarts may need a full sync. ${cure}`;
  return { reason: 'BacklogTooSmall', message };
}
