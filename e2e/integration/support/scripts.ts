import type { Manager } from './manager.ts';

/** For `spec.config`: the engine answers BUSY after this many milliseconds of a script, and not after 5 s. */
export const QUICKLY_BUSY = { 'busy-reply-threshold': 500 };

const SPIN_ONCE_PAUSED = `
  local info = redis.call('INFO', 'commandstats', 'errorstats')
  if info:find('cmdstat_client|pause', 1, true) and not info:find('errorstat_BUSY', 1, true) then
    while true do end
  end`;
/** They wait in the engine, which runs one every millisecond or so, even while this process stands still. */
const IN_FLIGHT = 2000;

/** Has an endless read-only script start as soon as the manager has paused writes. Answers the way to end it. */
export async function scriptAfterPause(manager: Manager): Promise<() => Promise<void>> {
  const [client, killer] = [await manager.connect(), await manager.connect()];
  client.stream.setMaxListeners(0);
  const send = (): void => {
    const wait = client.call('XREAD', 'BLOCK', '1', 'STREAMS', 'nothing', '$');
    Promise.all([wait, client.call('EVAL_RO', SPIN_ONCE_PAUSED, '0')]).then(send, () => client.disconnect());
  };
  for (let sent = 0; sent < IN_FLIGHT; sent++) send();
  return async () => {
    await killer.call('SCRIPT', 'KILL');
  };
}
