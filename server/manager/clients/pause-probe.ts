import { EngineClient } from '../../engine/client.ts';
import type { Engine } from '../../engine/launch.ts';
import type { ClientFigures } from './figures.ts';

const PROBE_EVERY_MS = 2000;

/**
 * Tells whether writes are paused. Redis does not say, and counts a paused writer like a client in BLPOP. So while any
 * client is blocked, a script that does nothing goes to it on a connection of its own: a pause holds scripts up too.
 */
export class PauseProbe {
  readonly #engine: Engine;
  #client: EngineClient | undefined;
  #sentAt = -Infinity;
  #isWaiting = false;

  constructor(engine: Engine) {
    this.#engine = engine;
    void engine.process.ended.then(() => this.#client?.close());
  }

  isPaused({ isPaused, blockedClients }: ClientFigures, now: number): boolean {
    if (isPaused !== undefined) return isPaused;
    if (this.#isWaiting) return true;
    if (blockedClients > 0 && now - this.#sentAt >= PROBE_EVERY_MS) void this.#probe(now);
    return false;
  }

  async #probe(now: number): Promise<void> {
    this.#sentAt = now;
    this.#isWaiting = true;
    this.#client ??= new EngineClient(this.#engine.socket, this.#engine.managerPassword);
    try {
      await this.#client.connect();
      await this.#client.callWithoutDeadline('EVAL', 'return 1', '0');
    } catch {
      // An error is an answer too, and a pause gives none.
    }
    this.#isWaiting = false;
  }
}
