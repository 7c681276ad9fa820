/** The PersistentKV that matches an old setup. */
import type { Engine } from '../../crds/lines.ts';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { LOGIN_KEYS, SENTINEL_LOGIN_KEYS, type LoginKeys } from '../../crds/spec/bootstrap.ts';
import { DEFAULT_USER } from '../../crds/user-names.ts';
import { count } from '../terminal/figures.ts';
import { hashOf } from './acl.ts';
import { isLoopback } from './address.ts';
import { carryConfig } from './config.ts';
import type { Login } from './connection.ts';
import { carryEngine } from './engine.ts';
import { defaultsOf } from './known-settings.ts';
import type { Origin } from './live.ts';
import type { Carried, OldSetup } from './old-setup.ts';
import { carryPersistence } from './persistence.ts';
import { entriesOf, type SecretDraft } from './secrets.ts';
import { carryMemory, carryReplicas } from './size.ts';
import { carryUsers } from './users.ts';

/** Writers wait while the keys are compared. */
const MAX_KEYS_COMPARED = 1_000_000;

export interface Request {
  readonly name: string;
  readonly old: OldSetup;
  readonly origin?: Origin;
  readonly engine?: Engine;
  /** The name by which Sentinel clients ask, if there are any. */
  readonly masterName?: string;
}

export interface Plan {
  readonly name: string;
  readonly spec: SpecInput;
  readonly secrets: readonly SecretDraft[];
  readonly notes: readonly string[];
}

function dataOf(keys: LoginKeys, login: Login | undefined): SecretDraft['data'] {
  const username = login?.username === undefined ? undefined : Buffer.from(login.username);
  return { [keys.username]: username, [keys.password]: login?.password };
}

function carryOrigin({
  name,
  old,
  origin,
}: Request): Carried<Pick<SpecInput, 'bootstrap'>> & { secrets: SecretDraft[] } {
  if (!origin) {
    const note = 'No data is copied. Add --from or --follow, or load a dump with kubectl pkv import.';
    return { fields: {}, secrets: [], notes: [note] };
  }
  const { host, port, tls, ca, login, sentinel } = origin;
  const data = {
    ...dataOf(LOGIN_KEYS, login),
    ...dataOf(SENTINEL_LOGIN_KEYS, sentinel?.login),
    'ca.crt': tls ? ca : undefined,
  };
  const secrets = [{ name: `${name}-old-server`, data }].filter((secret) => entriesOf(secret).length > 0);
  const keys = old.server?.keys ?? 0;
  const extent = keys > MAX_KEYS_COMPARED ? 'Sample' : 'AllKeys';
  const compare = old.disabledCommands.includes('eval') ? undefined : extent;
  const isProtected =
    old.settings.get('protected-mode')?.value.toLowerCase() === 'yes' &&
    old.users.some((user) => user.name === DEFAULT_USER && user.takesAnyPassword);
  const notes = [
    isProtected &&
      'The old server is in protected mode, and may refuse other hosts. Give its default user a password, or set protected-mode no.',
    isLoopback(host) && `No pod can reach ${host}. Correct bootstrap.server.host, or pass --follow.`,
    host === name && `The old Service is named ${name} too, which is a Conflict. Give the instance another name.`,
    old.disabledCommands.includes('psync') &&
      'PSYNC is disabled there, so it cannot be followed. Import a dump instead.',
    compare === undefined &&
      'EVAL is disabled there, so the cut-over neither compares the data nor waits for writers. Stop them first.',
    compare === 'Sample' &&
      `The cut-over compares a sample of the ${count(keys, 'key')}. AllKeys makes writers wait longer.`,
  ].filter((note) => note !== false);
  const masterName = sentinel?.masterName;
  const server = {
    host,
    port,
    masterName,
    tls: tls || undefined,
    secretName: secrets[0]?.name,
    follow: true,
    compare,
  } as const;
  return { fields: { bootstrap: { server } }, secrets, notes };
}

/** The instance's Sentinel port takes the logins of its users, or else any. */
function carrySentinel({ old, origin, masterName }: Request): Carried<Pick<SpecInput, 'sentinel'>> {
  if (masterName === undefined) return { fields: {}, notes: [] };
  if (!origin?.sentinel) {
    const note = "If clients do not send the server's password to Sentinel, set sentinel.requirePassword to false.";
    return { fields: { sentinel: { masterName } }, notes: [note] };
  }
  const { login } = origin.sentinel;
  const user = old.users.find(({ name }) => name === (login?.username ?? DEFAULT_USER));
  if (login && user?.isOn && user.hashes.includes(hashOf(login.password))) {
    return { fields: { sentinel: { masterName } }, notes: [] };
  }
  const notes = login
    ? ["The Sentinel's own password is not carried. Port 26379 takes any, and tells only addresses."]
    : [];
  return { fields: { sentinel: { masterName, requirePassword: false } }, notes };
}

export function planMove(request: Request): Plan {
  const { name, old, masterName } = request;
  const target = carryEngine(old, request.engine);
  const replicas = carryReplicas(old, masterName !== undefined);
  const memory = carryMemory(old);
  const persistence = carryPersistence(old.settings);
  const config = carryConfig(old.settings, defaultsOf(target.engine, target.isLaterLine), target.engine);
  const users = carryUsers(name, old);
  const sentinel = carrySentinel(request);
  const origin = carryOrigin(request);
  return {
    name,
    spec: {
      ...target.fields,
      ...replicas.fields,
      ...memory.fields,
      ...persistence.fields,
      ...config.fields,
      ...users.fields,
      ...sentinel.fields,
      ...origin.fields,
    },
    secrets: [...users.secrets, ...origin.secrets],
    notes: [old, origin, target, replicas, memory, persistence, users, sentinel, config].flatMap(({ notes }) => notes),
  };
}
