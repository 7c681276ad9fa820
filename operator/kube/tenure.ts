import { EventEmitter, once } from 'node:events';

/**
 * One unbroken time as the leader. While a renewal is late, another operator may have taken over, so the leader holds
 * its requests back. It keeps its queues and all that it knows, and goes on as soon as a renewal succeeds.
 */
export class Tenure {
  /** Aborts when the tenure is over. */
  readonly signal: AbortSignal;
  readonly #renewals = new EventEmitter().setMaxListeners(0);
  #certainUntil = -Infinity;

  constructor(signal: AbortSignal) {
    this.signal = signal;
  }

  /** No other operator can be leading now. This asks the clock, since timers are late in a process that was frozen. */
  get isCertain(): boolean {
    return !this.signal.aborted && performance.now() < this.#certainUntil;
  }

  /** Rejects if the tenure ends first, or `signal` aborts. */
  async untilCertain(signal: AbortSignal): Promise<void> {
    while (!this.isCertain) await once(this.#renewals, 'renewed', { signal: AbortSignal.any([this.signal, signal]) });
  }

  /** Times are readings of `performance.now()`. */
  extendTo(time: number): void {
    this.#certainUntil = time;
    this.#renewals.emit('renewed');
  }

  limitTo(time: number): void {
    this.#certainUntil = Math.min(this.#certainUntil, time);
  }
}
