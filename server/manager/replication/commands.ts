/** What each change of role says to the engine. */
import { createHash } from 'node:crypto';
import { isRefusal, type EngineClient } from '../../engine/client.ts';
import type { Settings } from '../../engine/config-file.ts';
import { applicationUsers, disconnect } from '../../engine/users.ts';

const REPLICATION_USER = 'persistentkv-replication';

/** Nothing listens on port 0. A replica of it is read-only, expires no key, and can later resume its stream. */
export const NOWHERE: readonly string[] = ['127.0.0.1', '0'];

export const MEMBER_SETTINGS: Settings = {
  // The pings are what an idle primary's replicas confirm, and how they know that it lives.
  'repl-ping-replica-period': '1',
  'replica-read-only': 'yes',
  // Or a replica with a full disk would crash, and drop the copy in its memory.
  'replica-ignore-disk-write-errors': 'yes',
};

/** An engine that holds tries to reach nowhere once a second, and says so. */
export function isHoldingNoise(line: string): boolean {
  return /(onnecting to \w+ 127\.0\.0\.1:0|REPLICA sync started|Error condition on socket for SYNC)/.test(line);
}

/**
 * Replicas that are attached stay, and receive the rest of the stream. It answers the database that the stream
 * selected last, if that is known: a replica shows it only while its link is up.
 */
export async function detach(client: EngineClient): Promise<number | undefined> {
  const [role, link] = await client
    .transaction(['ROLE'], ['CLIENT', 'LIST', 'TYPE', 'master'], ['REPLICAOF', ...NOWHERE])
    .catch(async (error: unknown): Promise<unknown[]> => {
      if (!isRefusal(error)) throw error;
      // To give up a role matters more than the answer, so it must not depend on what an engine allows in a transaction.
      await client.call('REPLICAOF', ...NOWHERE);
      return [];
    });
  await client.call('ACL', 'SETUSER', REPLICATION_USER, 'off', 'resetpass');
  // The stream ends here. Whoever goes on with it is promoted first, and then selects a database before any write.
  if (Array.isArray(role) && role[0] === 'master') return 0;
  const database = / db=(\d+) /.exec(String(link))?.[1];
  return database === undefined ? undefined : Number(database);
}

export async function acceptReplicas(client: EngineClient, password: string): Promise<void> {
  const hash = createHash('sha256').update(password).digest('hex');
  const commands = ['+psync', '+replconf', '+ping'];
  await client.call('ACL', 'SETUSER', REPLICATION_USER, 'reset', 'on', `#${hash}`, ...commands);
}

export async function promote(client: EngineClient): Promise<void> {
  await client.call('REPLICAOF', 'NO', 'ONE');
}

interface Upstream {
  readonly host: string;
  readonly port: number;
  readonly password: string;
}

/** PSYNC with FAILOVER makes a replica a primary. The next pass over the clients' rules would come too late. */
export async function denyPsync(client: EngineClient): Promise<void> {
  const users = await applicationUsers(client);
  await Promise.all(users.map((user) => client.call('ACL', 'SETUSER', user, '-psync')));
}

export async function follow(client: EngineClient, name: string, { host, port, password }: Upstream): Promise<void> {
  await client.set({
    masteruser: REPLICATION_USER,
    masterauth: password,
    'replica-announce-ip': name,
    'replica-announce-port': String(port),
  });
  await client.call('REPLICAOF', host, String(port));
}

/** On an engine that takes no writes, where every script can be ended. One of the two is refused. */
export async function killScript(client: EngineClient): Promise<void> {
  await Promise.allSettled(['SCRIPT', 'FUNCTION'].map((kind) => client.call(kind, 'KILL')));
}

export async function dropClients(client: EngineClient): Promise<void> {
  await disconnect(client, await applicationUsers(client));
}
