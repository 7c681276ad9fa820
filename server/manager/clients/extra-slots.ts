import { setTimeout as sleep } from 'node:timers/promises';
import { isRefusal } from '../../engine/client.ts';
import type { Settings } from '../../engine/config-file.ts';
import type { RunContext } from '../context.ts';
import type { ConnectionFigures } from './figures.ts';
import { applicationClients, closeConnections } from './list.ts';

const FIRST_EXTRA = 32;
const MAX_EXTRA = 1024;
/** How long a Job has to connect after it has asked. */
const REQUEST_LASTS_MS = 3000;

interface Opening {
  /** How many connections of applications may stay when it ends. */
  readonly allowed: number;
  readonly base: number;
  readonly extra: number;
}

interface Demand {
  /** The policy's maxclients. */
  readonly limit: number;
  readonly isFull: boolean;
  /** A replica, or a program of the manager, needs a connection. */
  readonly isAwaited: boolean;
}

/**
 * Lets a backup or a replica in when clients have taken every slot.
 *
 * The engine refuses a connection before it knows whose it is, so no slot can be reserved. Instead maxclients is raised
 * for a moment. Applications get in then too, and those that are over the limit are disconnected afterwards.
 */
export class ExtraSlots {
  readonly #deps: Pick<RunContext, 'engine' | 'wakeup' | 'log'>;
  #opening: Opening | undefined;
  #requestedAt = -Infinity;
  #nextPass = Promise.withResolvers<void>();
  #wasRefused = false;

  constructor(deps: Pick<RunContext, 'engine' | 'wakeup' | 'log'>) {
    this.#deps = deps;
  }

  /** Takes the place of the policy's setting. The engine has accepted it. */
  get overrides(): Settings {
    return this.#opening ? { maxclients: String(this.#opening.base + this.#opening.extra) } : {};
  }

  /** For a Job. Resolves once there are free slots, or the request has lapsed. */
  async request(): Promise<void> {
    this.#requestedAt = performance.now();
    this.#deps.wakeup.wake();
    await Promise.race([this.#nextPass.promise, sleep(REQUEST_LASTS_MS)]);
  }

  /** Call it in each pass. */
  async reconcile(connections: ConnectionFigures, { limit, isFull, isAwaited }: Demand): Promise<void> {
    const requests = this.#nextPass;
    this.#nextPass = Promise.withResolvers();
    const isRequested = performance.now() - this.#requestedAt < REQUEST_LASTS_MS;
    const opening = this.#opening;
    if (!opening) {
      if (isRequested || (isAwaited && isFull)) await this.#open(connections.open, limit);
    } else if (!(isRequested || isAwaited) || limit > opening.allowed) {
      await this.#close(opening, limit);
    } else if (connections.open >= connections.maxClients) {
      // Clients that keep trying have taken the extra slots too.
      const isWider = opening.extra < MAX_EXTRA && (await this.#raise({ ...opening, extra: 2 * opening.extra }));
      if (!isWider) await this.#disconnectBeyond(opening.allowed);
    }
    requests.resolve();
  }

  async #open(open: number, limit: number): Promise<void> {
    // More than the limit may be connected, if it was lowered. They stay.
    const allowed = Math.max(limit, (await applicationClients(this.#deps.engine.client)).length);
    if (await this.#raise({ allowed, base: Math.max(limit, open), extra: FIRST_EXTRA })) {
      this.#deps.log.info('Raising maxclients for a moment, to let a backup or a replica connect');
    }
  }

  async #raise(opening: Opening): Promise<boolean> {
    const { engine, log } = this.#deps;
    try {
      await engine.client.set({ maxclients: String(opening.base + opening.extra) });
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (!this.#wasRefused) log.warn(`Cannot raise maxclients for a backup or a replica: ${error.message}`);
      this.#wasRefused = true;
      return false;
    }
    this.#opening = opening;
    return true;
  }

  /** A lower maxclients closes no connection. */
  async #close({ allowed }: Opening, limit: number): Promise<void> {
    await this.#deps.engine.client.set({ maxclients: String(limit) });
    await this.#disconnectBeyond(Math.max(allowed, limit));
    this.#opening = undefined;
  }

  /** The newest go, which the engine would have refused. */
  async #disconnectBeyond(allowed: number): Promise<void> {
    const { client } = this.#deps.engine;
    await closeConnections(client, (await applicationClients(client)).slice(allowed));
  }
}
