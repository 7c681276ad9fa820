/** Where the passwords for the old server and its Sentinel come from. None is ever an argument. */
import { LOGIN_KEYS, SENTINEL_LOGIN_KEYS } from '../../crds/spec/bootstrap.ts';
import { SECRET, type Secret } from '../../operator/kube/kinds.ts';
import { bytesIn, passwordIn } from '../../operator/resources/secrets.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import type { Login } from './connection.ts';
import { readSmallFile } from './text-file.ts';

/** Ours, and those of Bitnami's charts. */
const PASSWORD_KEYS = [LOGIN_KEYS.password, 'redis-password', 'valkey-password'];

export interface LoginOptions {
  readonly secret?: string;
  readonly passwordFile?: string;
  readonly sentinelPasswordFile?: string;
  readonly aclUser?: string;
  readonly caFile?: string;
}

/** Each list holds the spellings of one login, and is empty if none was given. */
export interface Logins {
  readonly server: readonly Login[];
  readonly sentinel: readonly Login[];
  readonly ca: Buffer | undefined;
}

/** A file often ends in a line break, which the server's password may or may not have. */
function spellingsOf(username: string | undefined, password: Buffer | undefined): Login[] {
  if (!password?.length) return [];
  const trimmed = Buffer.from(password.toString('latin1').replace(/[\r\n]+$/, ''), 'latin1');
  return (trimmed.equals(password) ? [password] : [trimmed, password]).map((each) => ({ username, password: each }));
}

async function getSecret(kubectl: Kubectl, reference: string): Promise<Secret> {
  const [name = '', namespace] = reference.split('/').reverse();
  const secret = await kubectl.find(SECRET, { name, namespace });
  if (!secret) throw new Error('--secret names no Secret of this namespace. For another, write NAMESPACE/NAME.');
  if (PASSWORD_KEYS.some((key) => passwordIn(secret, key))) return secret;
  throw new Error(`The Secret ${name} has none of the keys ${PASSWORD_KEYS.join(', ')}. Use --password-file instead.`);
}

function readIfNamed(path: string | undefined): Promise<Buffer | undefined> {
  return path === undefined ? Promise.resolve(undefined) : readSmallFile(path);
}

/** `fallback` is the password of the user "default", if a file has told it. */
export async function readLogins(kubectl: Kubectl, options: LoginOptions, fallback?: Buffer): Promise<Logins> {
  const secret = options.secret === undefined ? undefined : await getSecret(kubectl, options.secret);
  const nameAt = (key: string): string | undefined => bytesIn(secret, key).toString().trim() || undefined;
  const username = options.aclUser ?? nameAt(LOGIN_KEYS.username);
  const inEnvironment = process.env['VALKEYCLI_AUTH'] || process.env['REDISCLI_AUTH'];
  const password =
    (await readIfNamed(options.passwordFile)) ??
    PASSWORD_KEYS.map((key) => passwordIn(secret, key)).find(Boolean) ??
    (inEnvironment ? Buffer.from(inEnvironment) : undefined) ??
    (username === undefined ? fallback : undefined);
  const ofSentinel =
    (await readIfNamed(options.sentinelPasswordFile)) ?? passwordIn(secret, SENTINEL_LOGIN_KEYS.password);
  return {
    server: spellingsOf(username, password),
    sentinel: spellingsOf(nameAt(SENTINEL_LOGIN_KEYS.username), ofSentinel),
    ca: (await readIfNamed(options.caFile)) ?? passwordIn(secret, 'ca.crt'),
  };
}
