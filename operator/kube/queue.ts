import type { Logger } from 'pino';
import { hasCode, isNamespaceTerminating, messageOf } from './api-error.ts';
import { delayAfter, type Backoff } from './waiting.ts';

export interface QueueMeter {
  readonly sized: (waiting: number, active: number) => void;
  readonly handled: (result: 'success' | 'error', seconds: number) => void;
}

export interface QueueOptions {
  readonly workers: number;
  readonly retry: Backoff;
  /** It may return a time in milliseconds after which the key is due again. */
  readonly handle: (key: string) => Promise<number | undefined>;
  readonly failed?: (key: string, error: unknown, retryMs: number) => void;
  /** Such a key gives way to all others. */
  readonly canWait?: (key: string) => boolean;
  readonly meter?: QueueMeter;
}

/**
 * Keys that need work. A key waits at most once, is never handled twice at a time, and is handled again if it was
 * added meanwhile. A failed key comes back after a delay that doubles; adding it cuts the delay short.
 */
export class Queue {
  readonly #options: QueueOptions;
  readonly #waiting = new Set<string>();
  readonly #givingWay = new Set<string>();
  readonly #active = new Map<string, Promise<void>>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  readonly #failures = new Map<string, number>();
  #stopped = false;

  constructor(options: QueueOptions) {
    this.#options = options;
  }

  add(key: string): void {
    if (this.#stopped) return;
    this.#waiting.add(key);
    // Later, so that a burst of changes is handled once.
    queueMicrotask(() => this.#dispatch());
  }

  /** Drops what waits, and resolves when the keys in hand are done. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#waiting.clear();
    this.#givingWay.clear();
    this.#timers.forEach(clearTimeout);
    await Promise.all(this.#active.values());
  }

  #dispatch(): void {
    const { workers, canWait, meter } = this.#options;
    for (const line of [this.#waiting, this.#givingWay]) {
      for (const key of line) {
        if (this.#active.size >= workers) break;
        if (this.#active.has(key)) continue;
        this.#waiting.delete(key);
        if (line === this.#waiting && canWait?.(key)) this.#givingWay.add(key);
        else this.#start(key);
      }
    }
    meter?.sized(this.#waiting.size + this.#givingWay.size, this.#active.size);
  }

  #start(key: string): void {
    this.#givingWay.delete(key);
    clearTimeout(this.#timers.get(key));
    this.#timers.delete(key);
    this.#active.set(
      key,
      this.#attempt(key).then((againMs) => this.#finish(key, againMs)),
    );
  }

  async #attempt(key: string): Promise<number | undefined> {
    const began = performance.now();
    try {
      const againMs = await this.#options.handle(key);
      this.#failures.delete(key);
      this.#options.meter?.handled('success', (performance.now() - began) / 1000);
      return againMs;
    } catch (error) {
      this.#options.meter?.handled('error', (performance.now() - began) / 1000);
      const failures = (this.#failures.get(key) ?? 0) + 1;
      const retryMs = delayAfter(failures, this.#options.retry);
      this.#failures.set(key, failures);
      if (!this.#stopped) this.#options.failed?.(key, error, retryMs);
      return retryMs;
    }
  }

  #finish(key: string, againMs: number | undefined): void {
    this.#active.delete(key);
    if (againMs !== undefined && !this.#stopped) {
      const timer = setTimeout(() => this.add(key), againMs);
      this.#timers.set(key, timer);
    }
    this.#dispatch();
  }
}

/** How a controller's queue treats a failed pass. One that only lost a race with another write is no error. */
export function retrying(log: Logger): Pick<QueueOptions, 'retry' | 'failed'> {
  return {
    retry: { firstMs: 100, maxMs: 30_000 },
    failed: (instance, error, retryMs) => {
      const expected = hasCode(error, 404, 409) || isNamespaceTerminating(error);
      log[expected ? 'debug' : 'error']({ instance, cause: messageOf(error), retryMs }, 'A pass failed');
    },
  };
}
