import { countOf } from '../../engine/info.ts';
import type { Engine } from '../../engine/launch.ts';
import { evictionOf } from '../config/memory.ts';
import type { ManagerContext } from '../context.ts';
import type { ReplicationAgent } from '../replication/agent.ts';
import { dropExpiredKeys } from '../restore/expired.ts';
import { acceptSwap, rejectSwap } from '../restore/swap.ts';

interface Dependencies extends Pick<ManagerContext, 'layout' | 'stateFile' | 'configSource' | 'log' | 'stopping'> {
  readonly replication: Pick<ReplicationAgent, 'noteRestore'>;
}

/** The engine carries on past a logged command that fails. Restored data like that is refused; our own is reported. */
export async function acceptLoad(
  { layout, stateFile, configSource, replication, log, stopping }: Dependencies,
  engine: Engine,
): Promise<boolean> {
  const info = String(await engine.client.call('INFO', 'memory', 'stats'));
  const failures = countOf(info, 'unexpected_error_replies');
  if (failures > 0) {
    // A restore was checked for this. The pod's own files were not.
    const lacksDatabases = engine.process.log.some((line) => line.includes('DB index is out of range'));
    const message =
      `${failures} ${failures === 1 ? 'command' : 'commands'} of the AOF failed in the replay, so some data is missing or misplaced. ` +
      (lacksDatabases
        ? 'They use more databases than the engine has: raise config.databases.'
        : "The pod's log has each error.");
    if (stateFile.state.swap !== undefined) {
      await rejectSwap(stateFile, message);
      return false;
    }
    log.warn(message);
    await stateFile.addRepair({ key: 'replay', bytes: 0, reason: 'ReplayErrors', message });
  }
  const eviction = stateFile.state.swap && evictionOf(configSource.policy, countOf(info, 'used_memory'));
  if (eviction) {
    await rejectSwap(stateFile, eviction);
    return false;
  }
  if (stateFile.state.swap?.step !== 'try') return true;
  const { minKeys = 0 } = stateFile.state.swap;
  const counts = await dropExpiredKeys(engine.client, stopping);
  // A count that was cut short says nothing.
  const loaded = counts.keys + (counts.expiredKeys ?? Infinity);
  if (loaded < minKeys) {
    await rejectSwap(stateFile, `The engine loaded only ${loaded} of ${minKeys} keys. The pod's log may say why.`);
    return false;
  }
  await replication.noteRestore();
  await acceptSwap(layout, stateFile, counts);
  return true;
}
