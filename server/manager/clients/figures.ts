import type { EngineClient } from '../../engine/client.ts';
import { countOf, databasesOf, fieldsOf } from '../../engine/info.ts';

/** The mean bytes of a sample's keys. Zero for a kind that it did not meet. */
export interface KeySizes {
  readonly withTtl: number;
  readonly withoutTtl: number;
}

export interface MemoryFigures {
  /** What counts towards the maximum, in bytes. */
  readonly used: number;
  /** Zero if there is none. */
  readonly max: number;
  readonly policy: string;
  /** The engine's own finding at its last command. It also holds while a long eviction is under way. */
  readonly isOverMax: boolean;
  readonly evictedKeys: number;
  readonly oomErrors: number;
  readonly keys: number;
  readonly keysWithTtl: number;
  readonly sizes?: KeySizes;
}

export interface ConnectionFigures {
  /** All that count towards maxclients: the manager's and the replicas' too. */
  readonly open: number;
  readonly maxClients: number;
  readonly rejected: number;
  /** The replicas that are connected, in sync or not. */
  readonly replicas: readonly string[];
}

/** What INFO says about the ways in which the engine turns clients away. */
export interface ClientFigures {
  readonly memory: MemoryFigures;
  readonly databases: readonly { readonly index: number; readonly keys: number }[];
  readonly connections: ConnectionFigures;
  /** Those that the engine counts for `min-replicas-to-write`. */
  readonly goodReplicas: number;
  readonly blockedClients: number;
  /** Only Valkey 8.1 and later say. */
  readonly isPaused: boolean | undefined;
}

export async function readClientFigures(client: EngineClient): Promise<ClientFigures> {
  const text = String(await client.call('INFO', 'clients', 'memory', 'stats', 'replication', 'errorstats', 'keyspace'));
  const field = fieldsOf(text);
  const count = (name: string): number => countOf(text, name);
  const databases = databasesOf(text);
  const paused = field('paused_actions');
  return {
    memory: {
      used: count('used_memory') - count('mem_not_counted_for_evict'),
      max: count('maxmemory'),
      policy: field('maxmemory_policy') ?? '',
      isOverMax: count('current_eviction_exceeded_time') > 0,
      evictedKeys: count('evicted_keys'),
      oomErrors: Number(field('errorstat_OOM')?.replace('count=', '') ?? 0),
      keys: databases.reduce((sum, { keys }) => sum + keys, 0),
      keysWithTtl: databases.reduce((sum, { keysWithTtl }) => sum + keysWithTtl, 0),
    },
    databases,
    connections: {
      open: count('connected_clients') + count('connected_slaves'),
      maxClients: count('maxclients'),
      rejected: count('rejected_connections'),
      replicas: Array.from(text.matchAll(/\nslave\d+:ip=([^,]+),/g), ([, name = '']) => name),
    },
    goodReplicas: count('min_slaves_good_slaves'),
    blockedClients: count('blocked_clients'),
    isPaused: paused === undefined ? undefined : paused !== 'none',
  };
}
