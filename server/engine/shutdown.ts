import { messageOf } from '../io/errors.ts';
import { EngineClient, isBusy, isRefusal } from './client.ts';
import type { Engine } from './launch.ts';

/** For replicas that never confirm anything, such as a standby's link. Those announce no port. */
async function waitsInVain(client: EngineClient): Promise<boolean> {
  const info = String(await client.call('INFO', 'replication').catch(() => ''));
  const ports = Array.from(info.matchAll(/\nslave\d+:ip=[^,]*,port=(\d+)/g), ([, port]) => port);
  return ports.length > 0 && ports.every((port) => port === '0');
}

/**
 * A SHUTDOWN that waits for a replica and then fails leaves its connection broken: the next command on it crashes Redis,
 * and Valkey never answers it. So it gets a connection of its own or, when clients have taken every slot, does not wait.
 */
export async function shutDown(engine: Engine, how: 'SAVE' | 'NOSAVE'): Promise<string | undefined> {
  await engine.client.connect();
  const own = new EngineClient(engine.socket, engine.managerPassword);
  using _closing = { [Symbol.dispose]: () => own.close() };
  // HELLO is answered during a script too.
  const isConnected = (await own.call('HELLO').catch(() => undefined)) !== undefined;
  try {
    if (isConnected) await own.callWithoutDeadline('SHUTDOWN', how, ...((await waitsInVain(own)) ? ['NOW'] : []));
    else await engine.client.callWithoutDeadline('SHUTDOWN', how, 'NOW');
  } catch (error) {
    // Success is a closed connection.
    if (isRefusal(error) || isBusy(error)) return `The engine refused to shut down (${messageOf(error)}).`;
  }
  const ending = await engine.process.ended;
  return engine.process.exitedCleanly ? undefined : `The engine ${ending}.`;
}
