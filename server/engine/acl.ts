/** Who may do what. Clients are the `default` user, so that a password alone lets any library in. */

export const MANAGER_USER = 'persistentkv';

/**
 * Commands that would undo the policy or stall the server.
 *
 * No write command may ever be here: the engine replays the AOF's transactions as the default user, and drops the
 * commands that this user may not run.
 */
const DENIED = [
  'save',
  'shutdown',
  'debug',
  'replicaof',
  'slaveof',
  'failover',
  // With it, any client could confirm a write for WAIT. No part can be allowed: ACK may follow any other option.
  'replconf',
  'config|set',
  'config|rewrite',
  'config|resetstat',
  'acl|setuser',
  'acl|deluser',
  'acl|load',
  'acl|save',
  'client|pause',
  'client|unpause',
  'module|load',
  'module|loadex',
  'module|unload',
];

interface ClientAccess {
  readonly passwordHashes: readonly string[];
  readonly maySnapshot: boolean;
  readonly mayRewrite: boolean;
  /** Whether the memory budget limits their buffers, which CLIENT NO-EVICT would escape. */
  readonly isBudgeted?: boolean;
}

export const NO_ACCESS: ClientAccess = { passwordHashes: [], maySnapshot: false, mayRewrite: false };

export function clientRules({ passwordHashes, maySnapshot, mayRewrite, isBudgeted }: ClientAccess): string[] {
  const denied = [...DENIED, ...(maySnapshot ? [] : ['bgsave']), ...(mayRewrite ? [] : ['bgrewriteaof'])];
  if (isBudgeted) denied.push('client|no-evict');
  const passwords = passwordHashes.map((hash) => `#${hash}`);
  return ['on', 'resetpass', ...passwords, 'allkeys', 'allchannels', '+@all', ...denied.map((name) => `-${name}`)];
}

/**
 * To follow `clientRules`. Without REPLCONF, a client's sync goes by way of a snapshot on the volume.
 */
export function syncRules(maySnapshot: boolean, isPrimary: boolean): string[] {
  if (!maySnapshot) return ['-sync', '-psync'];
  // PSYNC with a replica's own stream id and FAILOVER would make it a primary. `PSYNC ?` asks for a full sync.
  return isPrimary ? [] : ['-psync', '+psync|?'];
}

/** What a backup Job needs to take a snapshot over the wire. */
export function backupRules(tokenHash: string | undefined): string[] {
  const login = tokenHash === undefined ? ['off'] : ['on', `#${tokenHash}`];
  return ['resetpass', ...login, '-@all', '+sync', '+replconf', '+info', '+ping', '+config|get'];
}
