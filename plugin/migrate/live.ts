/** A setup, as its running server tells it. Only commands that read are sent. */
import { ENGINE_PORT, SENTINEL_PORT } from '../../crds/names.ts';
import { countOf, fieldsOf, highestDatabaseOf, keyCountOf, modulesOf, releaseOf } from '../../server/formats/info.ts';
import { defaultUserWith, parseUsers, userLineOf } from './acl.ts';
import type { Address, GivenAddress } from './address.ts';
import { Connection, itemsOf, pairsOf, placeOf, type Login, type Transport } from './connection.ts';
import type { FileSetup } from './files.ts';
import { currentName } from './known-settings.ts';
import type { Logins } from './logins.ts';
import type { OldSetup, OldUser, Settings } from './old-setup.ts';

/** Those that people disable. Every release since 4.0 has them. */
const OFTEN_DISABLED = (
  'flushall flushdb keys config eval evalsha script monitor migrate restore swapdb bgsave bgrewriteaof client ' +
  'slowlog sync psync'
).split(' ');

const GIVE_PASSWORD =
  'Give it with --secret or --password-file. An ACL user needs --acl-user, and a Sentinel with a password of its own ' +
  '--sentinel-password-file.';

/** How the new instance reaches the old one. */
export interface Origin extends Address {
  readonly tls: boolean;
  readonly ca?: Buffer;
  readonly login?: Login;
  /** With it, the address is a Sentinel's. */
  readonly sentinel?: { readonly masterName: string; readonly login?: Login };
}

export interface LiveRequest {
  readonly transport: Transport;
  readonly from: GivenAddress;
  readonly logins: Logins;
  readonly masterName: string | undefined;
  /** They stand in for what the server does not tell. */
  readonly files: FileSetup | undefined;
}

async function logIn(server: Connection, logins: readonly Login[]): Promise<Login | undefined> {
  const needsLogin = await server.needsLogin();
  const login = await server.logIn(logins.filter(({ username }) => needsLogin || username !== undefined));
  if (login || (!needsLogin && logins[0]?.username === undefined)) return login;
  throw new Error(
    `${server.name} ${logins.length > 0 ? 'refuses the password' : 'needs a password'}. ${GIVE_PASSWORD}`,
  );
}

async function infoOf(server: Connection): Promise<string> {
  const info = await server.attempt('INFO');
  if (Buffer.isBuffer(info)) return info.toString();
  throw new Error(`${server.name} refuses INFO, which a move needs. Log in as a user that may run it.`);
}

function modeIn(info: string): string {
  return fieldsOf(info)('server_mode') ?? fieldsOf(info)('redis_mode') ?? 'standalone';
}

async function settingsAt(server: Connection): Promise<Settings | undefined> {
  const values = pairsOf(await server.attempt('CONFIG', 'GET', '*'));
  return values.size === 0 ? undefined : new Map(Array.from(values, ([name, value]) => [currentName(name), { value }]));
}

async function usersAt(server: Connection): Promise<OldUser[] | undefined> {
  const lines = itemsOf(await server.attempt('ACL', 'LIST')).filter((line) => Buffer.isBuffer(line));
  const where = `ACL LIST of ${server.name}`;
  const { users } = parseUsers(lines.map((line) => userLineOf({ text: line.toString('latin1'), where })));
  return users.length === 0 ? undefined : users;
}

async function disabledAt(server: Connection): Promise<string[] | undefined> {
  const known = await server.attempt('COMMAND', 'INFO', ...OFTEN_DISABLED);
  return Array.isArray(known) ? OFTEN_DISABLED.filter((_, at) => known[at] === null) : undefined;
}

async function readServer(
  server: Connection,
  login: Login | undefined,
  files: FileSetup | undefined,
): Promise<OldSetup> {
  const info = await infoOf(server);
  const mode = modeIn(info);
  if (mode !== 'standalone') throw new Error(`${server.name} runs in ${mode} mode, from which no move is supported.`);
  const [settings, users, disabled] = [await settingsAt(server), await usersAt(server), await disabledAt(server)];
  const release = releaseOf(info);
  const field = fieldsOf(info);
  const notes = settings && users ? [] : [...(files?.notes ?? [])];
  if (field('role') === 'slave') {
    notes.push(`${server.name} is a replica, which can lag. Better name its primary, or its Sentinel, in --from.`);
  }
  if (!settings && !files) {
    notes.push('CONFIG GET is refused, so only the settings that INFO shows are carried. Add its files with --config.');
  }
  if (!users && !files && Number.parseInt(release.version, 10) >= 6) {
    notes.push('ACL LIST is refused, so no ACL user is carried. Log in as a user that may run it, or add --acl-file.');
  }
  if (!disabled && !files) notes.push('COMMAND INFO is refused, so commands that are disabled there will work here.');
  const shown = {
    appendonly: field('aof_enabled') === '1' ? 'yes' : 'no',
    maxmemory: field('maxmemory') ?? '0',
    'maxmemory-policy': field('maxmemory_policy') ?? 'noeviction',
  };
  const highest = highestDatabaseOf(info);
  const fromInfo = Object.entries({ ...shown, ...(highest >= 16 && { databases: String(highest + 1) }) });
  const requirePass = settings?.get('requirepass')?.value;
  const asDefault = login?.username === undefined || login.username === 'default' ? login?.password : undefined;
  return {
    settings:
      settings ?? new Map([...fromInfo.map(([name, value]) => [name, { value }] as const), ...(files?.settings ?? [])]),
    users: users ?? files?.users ?? [defaultUserWith(asDefault)],
    passwords: [
      ...(login ? [login.password] : []),
      ...(requirePass ? [Buffer.from(requirePass)] : []),
      ...(files?.passwords ?? []),
    ],
    disabledCommands: [...(disabled ?? []), ...(files?.disabledCommands ?? [])],
    modules: modulesOf(info),
    server: {
      release,
      usedMemory: countOf(info, 'used_memory'),
      keys: keyCountOf(info),
      // A copy that is under way announces no port.
      replicas: info.match(/\nslave\d+:ip=[^,]*,port=[1-9]/g)?.length ?? 0,
    },
    notes,
  };
}

async function primaryAt(sentinel: Connection, wanted: string | undefined): Promise<Address & { masterName: string }> {
  const names = itemsOf(await sentinel.attempt('SENTINEL', 'MASTERS')).map((master) => pairsOf(master).get('name'));
  const masterName = wanted ?? (names.length === 1 ? names[0] : undefined);
  const reply = masterName && (await sentinel.attempt('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', masterName));
  const [host, port] = itemsOf(reply).map(String);
  if (masterName === undefined || host === undefined) {
    throw new Error(
      `Choose a primary with --master-name. The Sentinel ${sentinel.name} knows: ${names.join(', ') || 'none'}.`,
    );
  }
  return { masterName, host, port: Number(port) };
}

export async function readLive(request: LiveRequest): Promise<{ setup: OldSetup; origin: Origin }> {
  const { transport, from, logins, masterName, files } = request;
  const place = await placeOf(transport.kubectl, from.host);
  // Bitnami's Service has both ports, and its port 6379 leads to any of the pods.
  const hasSentinel = place && 'ports' in place ? place.ports.includes(SENTINEL_PORT) : masterName !== undefined;
  const address = { host: from.host, port: from.port ?? (hasSentinel ? SENTINEL_PORT : ENGINE_PORT) };
  const reach = { ...address, tls: transport.tls, ca: transport.ca };

  using first = await Connection.open(transport, address, place);
  // Until a login has worked, a Sentinel cannot be told from a server.
  const needsLogin = await first.needsLogin();
  const firstLogin = needsLogin ? await logIn(first, [...logins.sentinel, ...logins.server]) : undefined;
  const info = await first.attempt('INFO');
  if (!Buffer.isBuffer(info) || modeIn(info.toString()) !== 'sentinel') {
    const login = firstLogin ?? (await logIn(first, logins.server));
    return { setup: await readServer(first, login, files), origin: { ...reach, login } };
  }
  const primary = await primaryAt(first, masterName);
  using server = await Connection.open(transport, primary, await placeOf(transport.kubectl, primary.host));
  const login = await logIn(server, logins.server);
  const sentinel = { masterName: primary.masterName, login: firstLogin };
  return { setup: await readServer(server, login, files), origin: { ...reach, login, sentinel } };
}
