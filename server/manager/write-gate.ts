import type { EngineClient } from '../engine/client.ts';
import type { Port } from './tls/port.ts';

/** A `min-replicas-to-write` that no instance can meet. The engine has no other switch that refuses writes. */
export const REFUSE_WRITES = 1_000_000;

const SETTING = 'min-replicas-to-write';
/** Longer than any grace period. A pause ends with the engine, or by `unpause`. */
const PAUSE_MS = 86_400_000;
/** A pause for a fork ends by itself after this long, unless it is renewed. */
const THROTTLE_MS = 10_000;
const RENEW_THROTTLE_MS = 2000;

/** How many replicas a part of the manager requires right now for a write to be accepted. */
type Rule = () => number;

/**
 * Decides whether one run of the engine accepts writes. Nothing else sets `min-replicas-to-write`, pauses clients, or
 * opens the port. Other parts add rules, and the strictest rule wins.
 */
export class WriteGate {
  /** When a pause was last ended, as a reading of `performance.now()`. */
  unpausedAt: number = -Infinity;
  readonly #client: EngineClient;
  readonly #port: Pick<Port, 'open' | 'close'>;
  readonly #rules: Rule[] = [];
  #sent: { readonly replicas: number; readonly done: Promise<void> } | undefined;
  #isPaused = false;
  readonly #throttle = { mayBePaused: false, renewAt: 0, isSending: false };

  constructor(client: EngineClient, port: Pick<Port, 'open' | 'close'>) {
    this.#client = client;
    this.#port = port;
  }

  /** Call `enforce` whenever the rule's answer may have changed. */
  addRule(rule: Rule): void {
    this.#rules.push(rule);
  }

  /** How many replicas a write needs now. */
  get required(): number {
    return Math.max(0, ...this.#rules.map((rule) => rule()));
  }

  /** Sends the setting if it has changed, or if the last attempt failed. */
  enforce(): Promise<void> {
    const replicas = this.required;
    if (this.#sent?.replicas === replicas) return this.#sent.done;
    const done = this.#client.set({ [SETTING]: String(replicas) });
    this.#sent = { replicas, done };
    done.catch(() => {
      if (this.#sent?.done === done) this.#sent = undefined;
    });
    return done;
  }

  /** Like `enforce`, but it goes by what the engine has and not by what was sent. */
  async reconcile(): Promise<void> {
    const sent = this.#sent;
    const live = await this.#client.get([SETTING]);
    if (this.#sent === sent && live[SETTING] !== String(sent?.replicas)) this.#sent = undefined;
    await this.enforce();
  }

  /** False if the port cannot be opened yet. */
  openPort(): Promise<boolean> {
    return this.#port.open();
  }

  /** Connections that are open stay open. */
  closePort(): Promise<void> {
    return this.#port.close();
  }

  /** Writers wait, and are not refused. A pause that timed out still takes effect when the engine gets to it. */
  async pause(): Promise<void> {
    this.#isPaused = true;
    await this.#client.call('CLIENT', 'PAUSE', String(PAUSE_MS), 'WRITE');
  }

  async unpause(): Promise<void> {
    this.#isPaused = false;
    // The engine has only one pause, so this ends the throttle's too.
    this.#throttle.renewAt = 0;
    await this.#client.call('CLIENT', 'UNPAUSE');
    this.unpausedAt = performance.now();
  }

  /**
   * Pauses or resumes writes for a fork, and never ends a `pause`. Call it again and again: it sends only what has
   * changed, is due for renewal, or has failed.
   */
  async throttle(pausesWrites: boolean): Promise<void> {
    const state = this.#throttle;
    const now = performance.now();
    if (this.#isPaused || state.isSending || (pausesWrites ? now < state.renewAt : !state.mayBePaused)) return;
    state.isSending = state.mayBePaused = true;
    state.renewAt = pausesWrites ? now + RENEW_THROTTLE_MS : 0;
    try {
      await this.#client.call('CLIENT', ...(pausesWrites ? ['PAUSE', String(THROTTLE_MS), 'WRITE'] : ['UNPAUSE']));
      state.mayBePaused = pausesWrites;
      if (!pausesWrites) this.unpausedAt = performance.now();
    } catch {
      state.renewAt = 0;
    }
    state.isSending = false;
  }
}
