import { compareLines } from '../../../crds/lines.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { RunContext } from '../context.ts';
import type { WriteGate } from '../write-gate.ts';
import { applicationClients, closeConnections } from './list.ts';

/** The engine counts whole seconds, so this is more than one. */
const IDLE_SECONDS = 2;
const LOOK_EVERY_MS = 1000;
const LOOK_FOR_MS = (IDLE_SECONDS + 2) * 1000;
const WARN_FOR_MINUTES = 15;

const DROPPED: Finding = {
  reason: 'StuckClientsDropped',
  message:
    `In the last ${WARN_FOR_MINUTES} minutes clients were disconnected, because the engine did not go on with their ` +
    'pipelines after a pause of writes. This is a bug of Valkey 9.1.0. Use a release that has the fix, or set ' +
    'memory.forkProtection to Reserve.',
};

interface Dependencies extends Pick<RunContext, 'engine' | 'log'> {
  readonly gate: Pick<WriteGate, 'unpausedAt'>;
}

/**
 * If the rest of a half-read command arrives during a pause, Valkey 9 runs it only when its client sends more
 * (valkey#4531). A client that waits for its replies would wait for ever. No command makes the engine read on, so the
 * connection is closed.
 */
export class StuckClients {
  readonly #deps: Dependencies;
  #lookedAt = -Infinity;
  #droppedAt = -Infinity;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  get warnings(): Finding[] {
    return performance.now() - this.#droppedAt < WARN_FOR_MINUTES * 60_000 ? [DROPPED] : [];
  }

  /** Call it in each pass. */
  async drop(): Promise<void> {
    const { engine, gate, log } = this.#deps;
    if (engine.binary.name !== 'valkey' || compareLines(engine.binary.version, '9') < 0) return;
    const now = performance.now();
    if (this.#lookedAt >= gate.unpausedAt + LOOK_FOR_MS || now - this.#lookedAt < LOOK_EVERY_MS) return;
    const stuck = (await applicationClients(engine.client)).filter(
      ({ isBlocked, inputBytes, idleSeconds }) => !isBlocked && inputBytes > 0 && idleSeconds >= IDLE_SECONDS,
    );
    await closeConnections(engine.client, stuck);
    this.#lookedAt = now;
    if (stuck.length === 0) return;
    this.#droppedAt = now;
    log.warn({ count: stuck.length }, 'Disconnected clients whose pipelines the engine had left after a pause');
  }
}
