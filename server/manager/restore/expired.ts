/** Counts the keys that a restore does not bring back, because their TTL has run out since. */
import type { RestoreState } from '../../../protocol/transfer.ts';
import type { EngineClient } from '../../engine/client.ts';
import { countOf, databasesOf, keyCountOf } from '../../engine/info.ts';

export type KeyCounts = Pick<RestoreState, 'expiredKeys'> & { readonly keys: number };

/** SCAN deletes each overdue key that it meets. In a script, the names of the others stay inside the engine. */
const SCAN_STEP = "redis.call('SELECT', ARGV[1]) return redis.call('SCAN', ARGV[2], 'COUNT', 1000)[1]";

/**
 * Call it before clients are let in. The engine skips overdue keys as it loads a snapshot, but keeps those of an AOF
 * until it comes across them, and counts them as present meanwhile. If the signal ends the search, `expiredKeys` is absent.
 */
export async function dropExpiredKeys(client: EngineClient, signal: AbortSignal): Promise<KeyCounts> {
  const databases = databasesOf(String(await client.call('INFO', 'keyspace')));
  for (const { index } of databases.filter(({ keysWithTtl }) => keysWithTtl > 0)) {
    let cursor = '0';
    do {
      cursor = String(await client.call('EVAL', SCAN_STEP, '0', String(index), cursor));
    } while (cursor !== '0' && !signal.aborted);
  }
  // One reply, so that a key that expires meanwhile is counted exactly once.
  const info = String(await client.call('INFO', 'persistence', 'stats', 'keyspace'));
  const expiredKeys = countOf(info, 'rdb_last_load_keys_expired') + countOf(info, 'expired_keys');
  return { keys: keyCountOf(info), expiredKeys: signal.aborted ? undefined : expiredKeys };
}
