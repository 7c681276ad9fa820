/** Why the engine left a command of the manager unanswered. */
import { once } from 'node:events';
import { createConnection } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { isBusy, isTimeout } from '../../engine/client.ts';
import type { Engine } from '../../engine/launch.ts';
import type { Serving } from '../status/store.ts';

const PATIENCE_MS = 1000;

const BUSY: Serving = {
  ok: false,
  reason: 'Busy',
  message: 'A long script keeps the engine busy. SCRIPT KILL or FUNCTION KILL stops one that has not written anything.',
};

const PAUSED: Serving = {
  ok: false,
  reason: 'ClientsPaused',
  message:
    'Every command waits, because of CLIENT PAUSE ALL. The pause ends with its timeout. If that is too long, delete ' +
    'the pod: that loses what a crash would.',
};

const NOT_ANSWERING: Serving = {
  ok: false,
  reason: 'NotAnswering',
  message:
    'The engine does not answer. Its process is stopped, waits for the disk, or is in one very slow command. Check ' +
    'the node and the volume. If it does not recover, delete the pod: that can lose what a crash would.',
};

/** The engine's answer to a client that has not logged in. No pause holds that up. Undefined if there is none. */
async function greetingOf({ socket: path }: Engine): Promise<string | undefined> {
  const socket = createConnection(path).on('error', () => {});
  // An engine with no free slot answers and closes at once, and a write after that would fail before the read.
  const ask = setTimeout(() => socket.write('PING\r\n'), PATIENCE_MS / 10);
  try {
    return String(await once(socket, 'data', { signal: AbortSignal.timeout(PATIENCE_MS) }));
  } catch {
    return undefined;
  } finally {
    clearTimeout(ask);
    socket.destroy();
  }
}

/** Undefined if the error has another cause, or the engine answers again. */
export async function stallOf(engine: Engine, error: unknown): Promise<Serving | undefined> {
  if (isBusy(error)) return BUSY;
  if (!isTimeout(error)) return undefined;
  const greeting = await greetingOf(engine);
  const ping = engine.client.call('PING').then(
    () => undefined,
    (failure: unknown) => (isBusy(failure) ? BUSY : undefined),
  );
  return Promise.race([ping, sleep(PATIENCE_MS, greeting === undefined ? NOT_ANSWERING : PAUSED)]);
}

export async function refusesConnections(engine: Engine): Promise<boolean> {
  return (await greetingOf(engine))?.startsWith('-ERR max number of clients') ?? false;
}
