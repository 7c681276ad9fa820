/** The connections of applications. */
import { isApplicationUser } from '../../engine/acl.ts';
import type { EngineClient } from '../../engine/client.ts';

/** A name in this list cannot hold a space, so no client can pose as another user. */
const CLIENT = /^id=(\d+) .*? idle=(\d+) flags=(\S+) .*? qbuf=(\d+) .* user=(\S+)/gm;

export interface Connection {
  readonly id: number;
  readonly user: string;
  readonly idleSeconds: number;
  /** Or released so lately that the engine has yet to go on with it. */
  readonly isBlocked: boolean;
  /** What the engine has read from it, and not yet run. */
  readonly inputBytes: number;
}

/** Oldest first. */
export async function applicationClients(client: EngineClient): Promise<Connection[]> {
  const list = String(await client.call('CLIENT', 'LIST'));
  const connections = Array.from(list.matchAll(CLIENT), ([, id, idle, flags = '', input, user = '']) => ({
    id: Number(id),
    user,
    idleSeconds: Number(idle),
    isBlocked: /[bu]/.test(flags),
    inputBytes: Number(input),
  }));
  return connections.filter(({ user }) => isApplicationUser(user)).toSorted((a, b) => a.id - b.id);
}

export async function closeConnections(client: EngineClient, connections: readonly Connection[]): Promise<void> {
  await Promise.all(connections.map(({ id, user }) => client.call('CLIENT', 'KILL', 'ID', String(id), 'USER', user)));
}
