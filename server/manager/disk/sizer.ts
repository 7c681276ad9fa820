import { MANAGER_USER } from '../../engine/acl.ts';
import type { EngineInfo } from '../../engine/info.ts';
import type { Engine } from '../../engine/launch.ts';
import { streamSnapshot } from '../../engine/snapshot-stream.ts';
import { messageOf } from '../../io/errors.ts';
import type { Log } from '../../io/log.ts';
import { MiB } from '../../io/sizes.ts';

const MEASURE_TIMEOUT_MS = 3_600_000;
const STALE_AFTER_MS = 600_000;
const MIN_PAUSE_MS = 2000;

interface Sample {
  readonly dataMemory: number;
  readonly bytes: number;
}

/** Data added since the sample counts in full, since it may not compress at all. */
export function estimateSnapshot(dataMemory: number, sample: Sample | undefined): number {
  if (sample === undefined) return dataMemory;
  if (dataMemory >= sample.dataMemory) return sample.bytes + (dataMemory - sample.dataMemory);
  return Math.ceil(sample.bytes * (dataMemory / sample.dataMemory));
}

/**
 * Knows how large the next snapshot will be.
 *
 * The memory in use is a safe guess, but can be ten times too high. So before a save is held back on a guess, the
 * engine streams a snapshot to nowhere, which costs a fork and no disk.
 */
export class Sizer {
  measuring = false;
  readonly #engine: Engine;
  readonly #log: Log;
  #sample: Sample | undefined;
  #last: { readonly dataMemory: number; readonly endedAt: number } | undefined;
  #notBefore = 0;

  constructor(engine: Engine, log: Log) {
    this.#engine = engine;
    this.#log = log;
  }

  estimate(info: EngineInfo): number {
    return estimateSnapshot(info.dataMemory, this.#sample);
  }

  /** Whether measuring could tell something new. */
  isOutdated({ dataMemory, changesSinceSnapshot }: EngineInfo): boolean {
    if (this.#last === undefined || this.measuring) return true;
    const drift = Math.abs(dataMemory - this.#last.dataMemory) / (this.#last.dataMemory + MiB);
    return drift > 0.02 || (performance.now() - this.#last.endedAt > STALE_AFTER_MS && changesSinceSnapshot > 0);
  }

  /** Forgets the sample, because a save that it said would fit has failed. */
  doubt(): void {
    this.#sample = undefined;
    this.#last = undefined;
  }

  /** Does nothing too soon after the last time, so that the engine is forked a tenth of the time at most. */
  async measure({ dataMemory }: EngineInfo): Promise<void> {
    const { binary, socket, managerPassword } = this.#engine;
    const startedAt = performance.now();
    if (startedAt < this.#notBefore) return;
    this.measuring = true;
    try {
      const signal = AbortSignal.timeout(MEASURE_TIMEOUT_MS);
      const login = { socket, user: MANAGER_USER, password: managerPassword };
      this.#sample = { dataMemory, bytes: await streamSnapshot({ engine: binary, ...login, signal }) };
    } catch (error) {
      this.#log.warn(`Could not measure a snapshot: ${messageOf(error)}`);
    }
    const endedAt = performance.now();
    this.#last = { dataMemory, endedAt };
    this.#notBefore = endedAt + Math.max(MIN_PAUSE_MS, (endedAt - startedAt) * 10);
    this.measuring = false;
  }
}
