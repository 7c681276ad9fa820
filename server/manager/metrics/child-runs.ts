import type { Page } from './page.ts';
import type { Sample } from './sample.ts';

const DURATION_BUCKETS = [0.25, 1, 2.5, 10, 30, 60, 150, 300, 900, 3600];

/** The fields of INFO for each kind of child. The engine counts a run when it starts. */
const FIELDS = {
  snapshot: {
    started: 'rdb_saves',
    running: 'rdb_bgsave_in_progress',
    status: 'rdb_last_bgsave_status',
    wholeSeconds: 'rdb_last_bgsave_time_sec',
  },
  rewrite: {
    started: 'aof_rewrites',
    running: 'aof_rewrite_in_progress',
    status: 'aof_last_bgrewrite_status',
    wholeSeconds: 'aof_last_rewrite_time_sec',
  },
} as const;

type Kind = keyof typeof FIELDS;

/** The durations and failures of snapshots, or of rewrites. */
export class ChildRuns {
  readonly #kind: Kind;
  readonly #countDuration: (seconds: number) => void;
  #failures = 0;
  #startedAt: number | undefined;
  #lastDuration: number | undefined;

  constructor(page: Page, kind: Kind) {
    this.#kind = kind;
    const help = `How long each ${kind} took, unless it failed.`;
    this.#countDuration = page.histogram(`persistentkv_${kind}_duration_seconds`, help, DURATION_BUCKETS);
  }

  observe(sample: Sample, previous: Sample | undefined): void {
    const fields = FIELDS[this.#kind];
    if (!previous) this.#startedAt = undefined;
    const started = sample.count(fields.started) - (previous?.count(fields.started) ?? 0);
    // A snapshot that is streamed to a backup or a replica shows as running, but never as started.
    const running = sample.count(fields.running) === 1;

    if (this.#startedAt !== undefined && (!running || started > 0)) {
      this.#ended(sample, sample.at - this.#startedAt);
      this.#startedAt = undefined;
    }
    if (started > 0 && running) this.#startedAt = sample.at;
    const neverSeenRunning = running ? started - 1 : started;
    for (let run = 0; run < neverSeenRunning; run++) {
      this.#ended(sample, Math.max(0, sample.count(fields.wholeSeconds)));
    }
  }

  write(page: Page): void {
    const kind = this.#kind;
    page.gauge(
      `persistentkv_${kind}_last_duration_seconds`,
      `How long the last good ${kind} took.`,
      this.#lastDuration,
    );
    page.counter(`persistentkv_${kind}_failures_total`, `How many times a ${kind} failed.`, this.#failures);
  }

  #ended(sample: Sample, seconds: number): void {
    if (sample.text(FIELDS[this.#kind].status) === 'err') {
      this.#failures += 1;
    } else {
      this.#countDuration(seconds);
      this.#lastDuration = seconds;
    }
  }
}
