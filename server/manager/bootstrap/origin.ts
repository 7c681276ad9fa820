/** The live server that a new instance copies. */
import { Redis } from 'ioredis';
import { describeRelease, type EngineRelease } from '../../../protocol/engine.ts';
import type { Credentials, Policy } from '../../../protocol/manager.ts';
import { isRefusal } from '../../engine/client.ts';
import { fieldsOf, highestDatabaseOf, releaseOf } from '../../engine/info.ts';
import { needsConversion } from '../../formats/convert/target.ts';
import type { RdbFormat } from '../../formats/rdb/header.ts';
import { formatBytes } from '../../io/sizes.ts';
import type { Answer } from './cut-over.ts';
import { verifying } from './tunnel.ts';

const TIMEOUT_MS = 5000;
const CONVERT_INSTEAD =
  ' To move to Valkey, stop its writers, add "convert: {}" to spec.bootstrap, and leave out follow.';

export type Origin = NonNullable<NonNullable<Policy['bootstrap']>['server']>;

/** The server's INFO. */
export function askOrigin(origin: Origin, credentials: Credentials): Promise<string> {
  return withOrigin(origin, credentials, (client) => client.info());
}

/** Whether the server would drop a replica that confirms what it has received, as another PersistentKV does. */
export function refusesAcks(origin: Origin, credentials: Credentials): Promise<boolean> {
  return withOrigin(origin, credentials, (client) =>
    client.call('REPLCONF', 'capa', 'eof').then(
      () => false,
      (error: unknown) => {
        if (!isRefusal(error)) throw error;
        return error.message.startsWith('NOPERM');
      },
    ),
  );
}

/** Over a connection that is made for this question alone. */
async function withOrigin<T>(
  { host, port, tls }: Origin,
  credentials: Credentials,
  ask: (client: Redis) => Promise<T>,
): Promise<T> {
  const client = new Redis({
    host,
    port,
    ...credentials.bootstrapLogin,
    tls: tls ? verifying(host, credentials) : undefined,
    protocol: 2,
    lazyConnect: true,
    disableClientInfo: true,
    enableOfflineQueue: false,
    enableReadyCheck: false,
    retryStrategy: null,
    connectTimeout: TIMEOUT_MS,
    commandTimeout: TIMEOUT_MS,
  });
  let cause: unknown;
  // A failed connection rejects with "Connection is closed". The event says why.
  client.on('error', (error) => (cause ??= error));
  try {
    await client.connect();
    return await ask(client);
  } catch (error) {
    throw cause ?? error;
  } finally {
    client.disconnect();
  }
}

export function answerIn(info: string): Answer {
  const field = fieldsOf(info);
  return { role: roleIn(info), streamId: field('master_replid'), offset: Number(field('master_repl_offset')) };
}

export function roleIn(info: string): Answer['role'] {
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
