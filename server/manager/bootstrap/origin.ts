/** The live server that a new instance copies. */
import type { Redis } from 'ioredis';
import { describeRelease, type EngineRelease } from '../../../protocol/engine.ts';
import type { Policy } from '../../../protocol/manager.ts';
import { isRefusal } from '../../engine/client.ts';
import { fieldsOf, highestDatabaseOf, keyCountOf, releaseOf } from '../../engine/info.ts';
import { needsConversion } from '../../formats/convert/target.ts';
import type { RdbFormat } from '../../formats/rdb/header.ts';
import { formatBytes } from '../../io/sizes.ts';
import type { Answer } from './cut-over.ts';

const CONVERT_INSTEAD =
  ' To move to Valkey, stop its writers, add "convert: {}" to spec.bootstrap, and leave out follow.';

export type Origin = NonNullable<NonNullable<Policy['bootstrap']>['server']>;

/** Whether the server would drop a replica that confirms what it has received, as another PersistentKV does. */
export function refusesAcks(client: Redis): Promise<boolean> {
  return client.call('REPLCONF', 'capa', 'eof').then(
    () => false,
    (error: unknown) => {
      if (!isRefusal(error)) throw error;
      return error.message.startsWith('NOPERM');
    },
  );
}

/** What a server's INFO says. */
export interface ServerState extends Answer {
  readonly release: EngineRelease;
  readonly runId: string | undefined;
  /** The stream that it took over at its promotion, and the first offset that is not of that stream. */
  readonly earlier: { readonly streamId: string | undefined; readonly end: number };
  readonly keys: number;
  /** Changes with each write and each save. The offset also moves with pings, and with Sentinel's messages. */
  readonly changeMark: string;
}

export function stateIn(info: string): ServerState {
  const field = fieldsOf(info);
  return {
    role: roleIn(info),
    streamId: field('master_replid'),
    offset: Number(field('master_repl_offset')),
    release: releaseOf(info),
    runId: field('run_id'),
    earlier: { streamId: field('master_replid2'), end: Number(field('second_repl_offset')) },
    keys: keyCountOf(info),
    changeMark: ['run_id', 'rdb_last_save_time', 'rdb_changes_since_last_save'].map(field).join('/'),
  };
}

function roleIn(info: string): Answer['role'] {
  const field = fieldsOf(info);
  if (field('role') !== 'slave') return 'primary';
  return field('master_link_status') === 'up' ? 'replica' : 'disconnectedReplica';
}

interface Target {
  readonly engine: EngineRelease;
  readonly databases: number;
  readonly memoryLimit: number | undefined;
  /** The server's format, if the engine cannot read it. */
  readonly unreadable: RdbFormat | undefined;
}

/** `format` is absent if only the sync has shown that the engine cannot read it. */
export function formatProblemOf(release: EngineRelease, engine: EngineRelease, format?: RdbFormat): string {
  return (
    `It runs ${describeRelease(release)}, whose format ${format ? `(${format.header} or later) ` : ''}` +
    `${describeRelease(engine)} cannot read. Set spec.engine and spec.version to a line that runs ${describeRelease(release)} or later.` +
    (needsConversion(format, engine) ? CONVERT_INSTEAD : '')
  );
}

/** Why a server with this INFO cannot be copied, if that is plain before trying. */
export function copyProblemOf(
  info: string,
  { engine, databases, memoryLimit, unreadable }: Target,
): string | undefined {
  const field = fieldsOf(info);
  if (unreadable !== undefined) return formatProblemOf(releaseOf(info), engine, unreadable);
  const mode = field('server_mode') ?? field('redis_mode') ?? 'standalone';
  if (mode === 'sentinel') return 'It is a Sentinel. Set masterName in spec.bootstrap.server, usually to mymaster.';
  if (mode !== 'standalone') return `It runs in ${mode} mode. Name a standalone primary or replica.`;
  if (roleIn(info) === 'disconnectedReplica') {
    return 'It is a replica that has lost its primary, so its data may be stale. Name the primary.';
  }
  const highest = highestDatabaseOf(info);
  if (highest >= databases) {
    return `It has keys in database ${highest}. Set config.databases to ${highest + 1} or more.`;
  }
  const needed = Number(field('used_memory_dataset') ?? field('used_memory'));
  if (memoryLimit !== undefined && needed > memoryLimit) {
    return `Its data needs more than the memory limit of ${formatBytes(memoryLimit)}. Raise resources.limits.memory.`;
  }
  return undefined;
}
