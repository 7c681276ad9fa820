import type { Redis } from 'ioredis';
import { passwordHashesOf } from '../../../protocol/credentials.ts';
import type { Credentials, Report } from '../../../protocol/manager.ts';
import type { User } from '../../../protocol/users.ts';
import { PASSWORD, type Manager } from './manager.ts';

/** To every client, always. */
export const FORBIDDEN: readonly string[] = [
  'SAVE',
  'SHUTDOWN NOSAVE',
  'DEBUG SLEEP 0',
  'REPLICAOF NO ONE',
  'SLAVEOF NO ONE',
  'FAILOVER ABORT',
  'REPLCONF listening-port 1',
  'CONFIG SET appendonly no',
  'CONFIG REWRITE',
  'CONFIG RESETSTAT',
  'ACL SETUSER default nopass',
  'ACL DELUSER persistentkv',
  'ACL LOAD',
  'ACL SAVE',
  'CLIENT PAUSE 1',
  'CLIENT UNPAUSE',
  'MODULE LOAD none',
  'MODULE UNLOAD none',
];

export function passwordFor(name: string): string {
  return name === 'default' ? PASSWORD : `password of ${name}`;
}

export function user(name: string, rules: string, more: Partial<User> = {}): User {
  return { name, rules, passwordHashes: passwordHashesOf(Buffer.from(passwordFor(name))), ...more };
}

/** Waits until the engine has judged them. */
export async function setUsers(manager: Manager, users: User[], more: Partial<Credentials> = {}): Promise<Report> {
  const revision = await manager.setCredentials({ users, ...more });
  return manager.until((report) => report.users?.revision === revision);
}

export function connectAs(manager: Manager, name: string): Promise<Redis> {
  return manager.connect(passwordFor(name), name);
}

/** Whether the engine takes this login, on a connection of its own. */
export async function logsIn(manager: Manager, name: string, password: string = passwordFor(name)): Promise<boolean> {
  const client = await manager.connect('');
  try {
    return (await client.call('AUTH', name, password)) === 'OK';
  } catch (error) {
    if (String(error).includes('WRONGPASS')) return false;
    throw error;
  } finally {
    client.disconnect();
  }
}
