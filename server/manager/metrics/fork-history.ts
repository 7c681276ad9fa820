import { allowedMemory, forkSafeMemory } from '../../../protocol/fork-memory.ts';
import { MiB } from '../../io/sizes.ts';
import type { StatusStore } from '../status/store.ts';
import type { Page } from './page.ts';
import type { Sample } from './sample.ts';

/** Enough that one quick fork does not hide a problem, and few enough that a fix soon shows. */
const LATEST_FORKS = 5;

const PAUSE_BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5];

/** A fork of less data tells little: the engine's own pages are most of what it copies. */
const TELLING = { bytes: 16 * MiB, shareOfDefault: 0.1 };
/** Coarse, so that the status seldom changes. */
const PERCENT_STEP = 10;

interface Fork {
  readonly pause: number;
  /** The memory in use as it began. */
  readonly data: number;
  copied: number;
}

/** What forks have cost: the pause of the engine, and the memory copied while the child ran. */
export class ForkHistory {
  readonly #countPause: (seconds: number) => void;
  #latest: Fork[] = [];
  #isForked = false;

  constructor(page: Page) {
    const help = 'How long each fork kept the engine from serving.';
    this.#countPause = page.histogram('persistentkv_fork_pause_seconds', help, PAUSE_BUCKETS);
  }

  /** In seconds. Absent until the first fork. */
  get longestPause(): number | undefined {
    return this.#most('pause');
  }

  /** Empty until a fork of enough data has ended. */
  copyOnWrite(limit: number | undefined): StatusStore['copyOnWrite'] {
    const least = Math.max(TELLING.bytes, limit === undefined ? 0 : forkSafeMemory(limit) * TELLING.shareOfDefault);
    // The one that runs counts once it has ended, or the status would change all through it.
    const telling = this.#latest.slice(0, this.#isForked ? -1 : undefined).filter(({ data }) => data >= least);
    if (telling.length === 0) return {};
    const steps = Math.ceil(Math.max(...telling.map(({ copied, data }) => (100 * copied) / data)) / PERCENT_STEP);
    const copyOnWritePercent = Math.min(100, Math.max(1, steps) * PERCENT_STEP);
    return { copyOnWritePercent, allowedMax: limit && allowedMemory(limit, copyOnWritePercent) };
  }

  observe(sample: Sample, previous: Sample | undefined): void {
    const forks = sample.count('total_forks') - (previous?.count('total_forks') ?? 0);
    const pause = sample.count('latest_fork_usec') / 1e6;
    // If two forks fall between samples, the later one's pause stands for both, and the count stays right.
    for (let fork = 0; fork < forks; fork++) this.#countPause(pause);
    const last = this.#latest.at(-1);
    if (last) last.copied = Math.max(last.copied, copiedByEndedChild(sample, previous));
    const data = sample.count('used_memory');
    if (forks > 0) this.#latest = [...this.#latest, { pause, data, copied: 0 }].slice(-LATEST_FORKS);
    this.#isForked = sample.forked;

    const current = this.#latest.at(-1);
    const copied = sample.forked ? sample.count('current_cow_peak') : copiedByEndedChild(sample, previous);
    if (current) current.copied = Math.max(current.copied, copied);
  }

  write(page: Page): void {
    const among = `among the latest ${LATEST_FORKS} forks`;
    page.gauge('persistentkv_fork_pause_longest_seconds', `The longest pause ${among}.`, this.longestPause);
    page.gauge('persistentkv_fork_cow_peak_bytes', `The most memory copied on write ${among}.`, this.#most('copied'));
  }

  #most(figure: keyof Fork): number | undefined {
    return this.#latest.length === 0 ? undefined : Math.max(...this.#latest.map((fork) => fork[figure]));
  }
}

/** A child reports about once a second, so a short one shows only in the figure that it leaves behind. */
function copiedByEndedChild(sample: Sample, previous: Sample | undefined): number {
  const changed = ['rdb_last_cow_size', 'aof_last_cow_size'].filter(
    (field) => sample.count(field) !== previous?.count(field),
  );
  return Math.max(0, ...changed.map((field) => sample.count(field)));
}
