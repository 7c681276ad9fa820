import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { countEntries, write } from './ledger.ts';
import type { Subject } from './subject.ts';

/** Slow enough that rounds can run side by side and still leave the machine a healthy one. */
const PAUSE_MS = 5;
const PAUSE_AFTER_REFUSAL_MS = 20;

/** One client that makes the numbered writes in order, and tries each again until it is acknowledged. */
export class Writer {
  /** When each write was acknowledged. One whose answer was lost with the connection has Infinity. */
  readonly acknowledgedAt: number[] = [];
  /** Acknowledged writes that were gone after a restart which the round did not cause. */
  lostOnTheWay = 0;
  readonly #subject: Subject;
  readonly #seed: number;
  #client: Redis | undefined;
  #running: Promise<void> | undefined;
  #stopped = false;

  constructor(subject: Subject, seed: number) {
    this.#subject = subject;
    this.#seed = seed;
  }

  async writeAtOnce(count: number): Promise<void> {
    while (this.acknowledgedAt.length < count) await this.#writeNext();
  }

  start(): void {
    this.#running = this.#run();
  }

  /** A write may still be under way. It ends with its answer, or with the engine. */
  async stop(): Promise<void> {
    this.#stopped = true;
    await this.#running;
  }

  /** Whether two more writes are acknowledged in this time. The first may have been sent before. */
  async advancesWithin(ms: number): Promise<boolean> {
    const since = performance.now();
    const hasAdvanced = (): boolean => this.acknowledgedAt.filter((at) => at > since && at < Infinity).length >= 2;
    while (!hasAdvanced() && performance.now() - since < ms) await sleep(20);
    return hasAdvanced();
  }

  async #run(): Promise<void> {
    while (!this.#stopped) {
      const pause = await this.#writeNext().then(
        () => PAUSE_MS,
        () => PAUSE_AFTER_REFUSAL_MS,
      );
      await sleep(pause);
    }
  }

  async #writeNext(): Promise<void> {
    if (this.#client?.status !== 'ready') this.#client = await this.#reconnect();
    await write(this.#client, this.#seed, this.acknowledgedAt.length + 1);
    this.acknowledgedAt.push(performance.now());
  }

  /** Goes on from what the engine holds, as the last write may or may not have been made. */
  async #reconnect(): Promise<Redis> {
    const client = await this.#subject.connect();
    const held = await countEntries(client);
    this.lostOnTheWay += this.acknowledgedAt.splice(held).filter((at) => at < Infinity).length;
    if (held > this.acknowledgedAt.length) this.acknowledgedAt.push(Infinity);
    return client;
  }
}
