/** Spaces out the full copies of one source. Each makes a server fork, or downloads a whole base. */
import { Failure } from '../io/failure.ts';

const FIRST_PAUSE_MS = 1000;
const MAX_PAUSE_MS = 300_000;

export class CopyBackoff {
  readonly #clock: () => number;
  #recent = 0;
  #endedAt = -Infinity;
  #failure: Failure | undefined;

  constructor(clock: () => number = () => performance.now()) {
    this.#clock = clock;
  }

  /** While the next copy is not due, it throws what the last one failed with. */
  check(): void {
    const since = this.#clock() - this.#endedAt;
    if (since >= 2 * MAX_PAUSE_MS) this.#recent = 0;
    if (since >= Math.min(FIRST_PAUSE_MS * 2 ** (this.#recent - 1), MAX_PAUSE_MS)) return;
    const message =
      'It needs another full copy soon after the last, and waits up to five minutes before that. If this repeats, ' +
      'the source writes more during a copy than its buffer for a replica holds: give the source more memory.';
    throw this.#failure ?? new Failure('CopyDelayed', message, 'waiting');
  }

  async run<T>(copy: () => Promise<T>): Promise<T> {
    this.#recent += 1;
    this.#failure = undefined;
    try {
      return await copy();
    } catch (error) {
      if (error instanceof Failure) this.#failure = error;
      throw error;
    } finally {
      this.#endedAt = this.#clock();
    }
  }
}
