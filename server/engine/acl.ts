/** Who may do what. Clients are the `default` user, so that a password alone lets any library in, or of `spec.users`. */
import { RESERVED_USER } from '../../crds/user-names.ts';
import { DENIED, EVERY_RIGHT, type Rules } from '../../protocol/acl-rules.ts';
import { CLI_USER } from '../../protocol/users.ts';

export const MANAGER_USER = 'persistentkv';

const RESERVED = new RegExp(RESERVED_USER);

/** As opposed to the manager, replicas and Jobs. A person at the prompt is treated like an application. */
export function isApplicationUser(name: string): boolean {
  return name === CLI_USER || !RESERVED.test(name);
}

/** What no client may do for the time being. */
export interface Limits {
  readonly maySnapshot: boolean;
  readonly mayRewrite: boolean;
  /** Whether the memory budget limits their buffers, which CLIENT NO-EVICT would escape. */
  readonly isBudgeted?: boolean;
  readonly isPrimary: boolean;
}

interface ClientAccess extends Omit<Limits, 'isPrimary'> {
  readonly passwordHashes: readonly string[];
}

export const NO_ACCESS: ClientAccess = { passwordHashes: [], maySnapshot: false, mayRewrite: false };

function denials({ maySnapshot, mayRewrite, isBudgeted }: Omit<Limits, 'isPrimary'>): string[] {
  const denied = [...DENIED, ...(maySnapshot ? [] : ['bgsave']), ...(mayRewrite ? [] : ['bgrewriteaof'])];
  if (isBudgeted) denied.push('client|no-evict');
  return denied.map((name) => `-${name}`);
}

export function clientRules(access: ClientAccess): string[] {
  const passwords = access.passwordHashes.map((hash) => `#${hash}`);
  return ['on', 'resetpass', ...passwords, ...EVERY_RIGHT.split(' '), ...denials(access)];
}

/** Unlike `syncRules`, it grants nothing. */
function guard(limits: Limits): string[] {
  if (!limits.maySnapshot) return [...denials(limits), '-sync', '-psync'];
  return limits.isPrimary ? denials(limits) : [...denials(limits), '-psync'];
}

/** A primary that steps down takes PSYNC away with one rule, and that reaches no selector. So none ever has it. */
function selectorEnding(limits: Limits): string {
  return ` ${guard({ ...limits, isPrimary: false }).join(' ')})`;
}

/** The last rule about a command wins, so the root and every selector end with the guard, whatever came before. */
export function declaredRules(rules: Rules, passwordHashes: readonly string[], limits: Limits): string[] {
  return [
    'reset',
    rules.isOn ? 'on' : 'off',
    ...passwordHashes.map((hash) => `#${hash}`),
    ...rules.root,
    ...guard(limits),
    ...rules.selectors.map((words) => `(${words.join(' ')}${selectorEnding(limits)}`),
  ];
}

/** One of `declaredRules`, as the user wrote it. */
export function withoutGuard(rule: string, limits: Limits): string {
  return rule.replace(selectorEnding(limits), ')');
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
