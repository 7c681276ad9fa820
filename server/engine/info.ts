import type { MemoryUse } from '../../protocol/memory-budget.ts';
import { countOf, fieldsOf, highestDatabaseOf } from '../formats/info.ts';

export * from '../formats/info.ts';

interface MemoryFigures extends Omit<MemoryUse, 'forked' | 'copied' | 'isEvicting'> {
  /** The backlog, and what waits for replicas beyond it. */
  readonly replicaBuffers: number;
  readonly evictedClients: number;
  readonly evictedKeys: number;
}

/** The figures of INFO that the manager acts on. */
export interface EngineInfo {
  readonly loading: boolean;
  readonly usedMemory: number;
  /** Memory that holds keys and values, without the engine's own buffers. */
  readonly dataMemory: number;
  readonly memory: MemoryFigures;
  /** The highest database that holds a key, or -1. */
  readonly highestDatabase: number;
  readonly changesSinceSnapshot: number;
  readonly secondsSinceSnapshot: number;
  readonly snapshotFailed: boolean;
  /** A save or rewrite runs, or is about to. */
  readonly forked: boolean;
  readonly aofEnabled: boolean;
  readonly aofSize: number;
  /** Bytes of acknowledged writes that are not yet in the file. */
  readonly aofBuffered: number;
  readonly aofWriteFailed: boolean;
  readonly rewriting: boolean;
  readonly rewriteFailed: boolean;
  /** The AOF awaits its first rewrite, as after a full sync, and the engine will not try again for 1 to 60 minutes. */
  readonly rewriteDeferred: boolean;
}

const FAILURES_BEFORE_DEFERRAL = 3;
const NOT_DATA = ['used_memory_startup', 'mem_clients_normal', 'mem_aof_buffer', 'mem_total_replication_buffers'];

export function parseInfo(text: string, nowSeconds: number): EngineInfo {
  const field = fieldsOf(text);
  const count = (name: string): number => countOf(text, name);
  const rewriting = count('aof_rewrite_in_progress') === 1;
  const hasChild = rewriting || count('rdb_bgsave_in_progress') === 1;
  const scheduled = !hasChild && count('aof_rewrite_scheduled') === 1;
  const rewriteDeferred = scheduled && count('aof_rewrites_consecutive_failures') >= FAILURES_BEFORE_DEFERRAL;
  return {
    loading: count('loading') === 1,
    usedMemory: count('used_memory'),
    dataMemory: Math.max(
      0,
      NOT_DATA.reduce((rest, name) => rest - count(name), count('used_memory')),
    ),
    memory: {
      data: count('used_memory') - count('mem_not_counted_for_evict') - count('mem_clients_normal'),
      unbounded: count('mem_aof_buffer') + count('allocator_frag_bytes'),
      connections: count('connected_clients'),
      replicaBuffers: count('mem_total_replication_buffers'),
      evictedClients: count('evicted_clients'),
      evictedKeys: count('evicted_keys'),
    },
    highestDatabase: highestDatabaseOf(text),
    changesSinceSnapshot: count('rdb_changes_since_last_save'),
    secondsSinceSnapshot: nowSeconds - count('rdb_last_save_time'),
    snapshotFailed: field('rdb_last_bgsave_status') === 'err',
    forked: hasChild || (scheduled && !rewriteDeferred),
    aofEnabled: count('aof_enabled') === 1,
    aofSize: count('aof_current_size'),
    aofBuffered: count('aof_buffer_length'),
    aofWriteFailed: count('aof_enabled') === 1 && field('aof_last_write_status') === 'err',
    rewriting,
    rewriteFailed: field('aof_last_bgrewrite_status') === 'err',
    rewriteDeferred,
  };
}

/** Without the backlog, which shrinks to the room that there is. */
export function neededMemoryOf({ usedMemory, memory }: EngineInfo): number {
  return usedMemory - memory.replicaBuffers;
}
