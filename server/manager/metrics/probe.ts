/** How long a scrape waits for an answer. */
const PATIENCE_MS = 100;
/** An earlier answer this young stands in for one that is late, so that a short stall leaves no gap. */
const CURRENT_MS = 2000;

/** Asks something that may hang, such as the engine or the disk, one question at a time. */
export class Probe<T> {
  readonly #ask: () => Promise<T | undefined>;
  #asking: { readonly since: number; readonly done: Promise<void> } | undefined;
  #latest: { readonly at: number; readonly value: T | undefined } | undefined;

  constructor(ask: () => Promise<T | undefined>) {
    this.#ask = ask;
  }

  /** Resolves when the question is answered or has failed, however long that takes. */
  refresh(): Promise<void> {
    this.#asking ??= { since: performance.now(), done: this.#askOnce() };
    return this.#asking.done;
  }

  /** The answer as of now, or nothing. */
  async current(): Promise<T | undefined> {
    const waited = this.#asking ? performance.now() - this.#asking.since : 0;
    if (waited < PATIENCE_MS) {
      const { promise: deadline, resolve } = Promise.withResolvers<void>();
      // An answer that came while this process was kept off the CPU is read before the immediate runs.
      const timer = setTimeout(() => setImmediate(resolve), PATIENCE_MS - waited);
      await Promise.race([this.refresh(), deadline]);
      clearTimeout(timer);
    }
    return this.#latest && performance.now() - this.#latest.at <= CURRENT_MS ? this.#latest.value : undefined;
  }

  async #askOnce(): Promise<void> {
    const value = await this.#ask().catch(() => undefined);
    this.#latest = { at: performance.now(), value };
    this.#asking = undefined;
  }
}
