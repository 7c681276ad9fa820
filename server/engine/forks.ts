import { isRefusal } from './client.ts';
import type { EngineInfo } from './info.ts';
import type { Engine } from './launch.ts';

const FIRST_PAUSE_MS = 1000;
const MAX_PAUSE_MS = 60_000;

type Kind = 'snapshot' | 'rewrite';

/** The saves and rewrites that the manager starts: one at a time, with a growing pause after each failure. */
export class Forks {
  failures = 0;
  readonly #engine: Engine;
  #started: { readonly kind: Kind; readonly onSuccess?: () => Promise<void> | void } | undefined;
  #notBefore = 0;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  get running(): boolean {
    return this.#started !== undefined;
  }

  mayStart(info: EngineInfo): boolean {
    return !info.forked && !this.running && performance.now() >= this.#notBefore;
  }

  async start(kind: Kind, onSuccess?: () => Promise<void> | void): Promise<void> {
    const started = { kind, onSuccess };
    this.#started = started;
    try {
      await this.#engine.client.call(kind === 'snapshot' ? 'BGSAVE' : 'BGREWRITEAOF');
    } catch (error) {
      this.#started = undefined;
      if (!isRefusal(error)) throw error;
      if (!/in progress|child process is active/.test(error.message)) this.failed();
    }
  }

  /** Takes note of the end of the fork that was started last. */
  async settle(info: EngineInfo): Promise<void> {
    const started = this.#started;
    if (started === undefined || info.forked) return;
    this.#started = undefined;
    if (started.kind === 'snapshot' ? info.snapshotFailed : info.rewriteFailed) {
      this.failed();
    } else {
      this.failures = 0;
      await started.onSuccess?.();
    }
  }

  failed(): void {
    this.#notBefore = performance.now() + Math.min(FIRST_PAUSE_MS * 2 ** this.failures, MAX_PAUSE_MS);
    this.failures += 1;
  }

  /** Call it before a fork is aborted: the engine then reports no failure, so it would count as a success. */
  forget(): void {
    this.#started = undefined;
  }

  /** None starts before this reading of `performance.now()`. */
  delayUntil(time: number): void {
    this.#notBefore = Math.max(this.#notBefore, time);
  }

  /** Ends a save or rewrite, whoever started it. */
  async abort(): Promise<void> {
    this.forget();
    await this.#engine.process.abortFork(this.#engine.dir);
  }
}
