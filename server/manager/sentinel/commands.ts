/** The commands of a Sentinel that only tells. Replies and errors are spelt as the engine's, since clients match them. */
import {
  describePrimary,
  describeReplicas,
  describeSentinels,
  describeServer,
  type ServerFacts,
} from './descriptions.ts';
import { detached, OK, type Protocol, type Reply } from './resp.ts';
import { Subscriptions, type Kind } from './subscriptions.ts';
import type { View } from './view.ts';

/** What a command may ask of the server. */
export interface Backend {
  view(): View;
  facts(): ServerFacts;
  requiresPassword(): boolean;
  accepts(user: string, password: string): boolean;
  hasRoomForSubscriber(): boolean;
}

/** What one connection has set up. */
export class Session {
  readonly id: number;
  readonly subscriptions = new Subscriptions();
  protocol: Protocol = 2;
  /** Set once it has shown that user's password. */
  user: string | undefined;
  name: string | undefined;
  hasQuit = false;
  /** When its last command ran. */
  activeAt: number;

  constructor(id: number, now: number) {
    this.id = id;
    this.activeAt = now;
  }

  /** RESP2 cannot tell a reply from a message, so it allows few commands then. */
  get isListening(): boolean {
    return this.protocol === 2 && this.subscriptions.count > 0;
  }
}

interface Call {
  /** Those after the name of the command or subcommand. */
  readonly args: readonly string[];
  readonly session: Session;
  readonly backend: Backend;
}

interface Command {
  /** The least and the most arguments. */
  readonly takes: readonly [number, number];
  readonly run: (call: Call) => Reply | Reply[];
}

const MAX_CLIENT_NAME_BYTES = 256;
const MAX_QUOTED_BYTES = 128;
const PRINTABLE = /^[!-~]*$/;
const BEFORE_LOGIN = new Set(['auth', 'hello', 'quit']);
const WHILE_LISTENING = new Set(['subscribe', 'psubscribe', 'unsubscribe', 'punsubscribe', 'ping', 'quit']);

const WRONG_PASSWORD = { error: 'WRONGPASS invalid username-password pair or user is disabled.' };
const HELLO_NEEDS_LOGIN = {
  error:
    'NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> ' +
    'option can be used to authenticate the client and select the RESP protocol version at the same time',
};

const REFUSED: Command = {
  takes: [0, Infinity],
  run: () => ({
    error:
      'ERR This Sentinel only tells addresses, and the PersistentKV operator decides the rest. ' +
      'To change the primary, run kubectl pkv switchover. To change a setting, edit the PersistentKV.',
  }),
};

function refusing(...names: string[]): [string, Command][] {
  return names.map((name) => [name, REFUSED]);
}

function quoted(word: string): string {
  return `'${word.slice(0, MAX_QUOTED_BYTES)}'`;
}

export function isAdmitted(session: Session, backend: Pick<Backend, 'requiresPassword'>): boolean {
  return session.user !== undefined || !backend.requiresPassword();
}

/** Where no password is needed, any will do: the client may have one for its former Sentinels, or send the primary's. */
function logIn({ session, backend }: Call, user: string, password: string): boolean {
  const isRight = backend.accepts(user, password);
  if (isRight) session.user = detached(user);
  return isRight || !backend.requiresPassword();
}

function auth(call: Call): Reply {
  const { args } = call;
  if (args.length > 2) return { error: 'ERR syntax error' };
  return logIn(call, args.at(-2) ?? 'default', args.at(-1) ?? '') ? OK : WRONG_PASSWORD;
}

function setName(session: Session, name: string): Reply {
  if (!PRINTABLE.test(name)) {
    return { error: 'ERR Client names cannot contain spaces, newlines or special characters.' };
  }
  session.name = detached(name.slice(0, MAX_CLIENT_NAME_BYTES)) || undefined;
  return OK;
}

function setInfo({ args: [option = '', value = ''] }: Call): Reply {
  if (!/^lib-(name|ver)$/i.test(option)) return { error: `ERR Unrecognized option ${quoted(option)}` };
  return PRINTABLE.test(value) ? OK : { error: `ERR ${option} cannot contain spaces, newlines or special characters.` };
}

function hello(call: Call): Reply {
  const { session, backend } = call;
  const [version = String(session.protocol), ...options] = call.args;
  if (!/^-?\d+$/.test(version)) return { error: 'ERR Protocol version is not an integer or out of range' };
  if (version !== '2' && version !== '3') return { error: 'NOPROTO unsupported protocol version' };
  let login: string[] | undefined;
  let name: string | undefined;
  for (let option = options.shift(); option !== undefined; option = options.shift()) {
    if (/^auth$/i.test(option) && options.length >= 2) login = options.splice(0, 2);
    else if (/^setname$/i.test(option) && options.length >= 1) name = options.shift();
    else return { error: `ERR Syntax error in HELLO option ${quoted(option)}` };
  }
  if (login && !logIn(call, login[0] ?? '', login[1] ?? '')) return WRONG_PASSWORD;
  if (!isAdmitted(session, backend)) return HELLO_NEEDS_LOGIN;
  const named = name === undefined ? OK : setName(session, name);
  if (named !== OK) return named;
  session.protocol = version === '3' ? 3 : 2;
  const { engine } = backend.facts();
  const identity = { server: engine.name, version: engine.version, proto: session.protocol, id: session.id };
  return { map: { ...identity, mode: 'sentinel', modules: { array: [] } } };
}

function ping({ args: [message], session }: Call): Reply {
  return session.isListening ? { array: ['pong', message ?? ''] } : (message ?? { status: 'PONG' });
}

function subscribe(kind: Kind, { args, session: { subscriptions }, backend }: Call): Reply | Reply[] {
  const hasRoom = subscriptions.count > 0 || backend.hasRoomForSubscriber();
  return hasRoom ? subscriptions.add(kind, args) : { error: 'ERR max number of subscribers reached' };
}

function quit({ session }: Call): Reply {
  session.hasQuit = true;
  return OK;
}

function aboutPrimary(
  describe: (view: View) => Reply,
  otherwise: Reply = { error: 'ERR No such master with that name' },
): Command {
  const run = ({ args: [name], backend }: Call): Reply => {
    const view = backend.view();
    return name === view.masterName ? describe(view) : otherwise;
  };
  return { takes: [1, 1], run };
}

function helpOn(name: string): Command {
  const run = (): Reply => {
    const answered = [...(FAMILIES.get(name) ?? [])].filter(([, command]) => command !== REFUSED);
    const lines = [`${name} <subcommand>. Subcommands are:`, ...answered.map(([each]) => each.toUpperCase())];
    return { array: lines.map((status) => ({ status })) };
  };
  return { takes: [0, 0], run };
}

const ADDRESS = aboutPrimary(({ primary, port }) => ({ array: [primary, String(port)] }), { missing: 'array' });
const PRIMARY = aboutPrimary(describePrimary);
const PRIMARIES: Command = { takes: [0, 0], run: ({ backend }) => ({ array: [describePrimary(backend.view())] }) };
const REPLICAS = aboutPrimary((view) => ({ array: describeReplicas(view) }));

const SENTINEL = new Map<string, Command>([
  ['get-master-addr-by-name', ADDRESS],
  ['get-primary-addr-by-name', ADDRESS],
  ['master', PRIMARY],
  ['primary', PRIMARY],
  ['masters', PRIMARIES],
  ['primaries', PRIMARIES],
  ['slaves', REPLICAS],
  ['replicas', REPLICAS],
  ['sentinels', aboutPrimary((view) => ({ array: describeSentinels(view) }))],
  ['myid', { takes: [0, 0], run: ({ backend }) => backend.facts().runId }],
  ['help', helpOn('SENTINEL')],
  ...refusing('failover', 'monitor', 'remove', 'reset', 'set', 'config', 'flushconfig', 'simulate-failure', 'debug'),
  ...refusing('ckquorum', 'is-master-down-by-addr', 'is-primary-down-by-addr'),
]);

const CLIENT = new Map<string, Command>([
  ['setname', { takes: [1, 1], run: ({ session, args: [name = ''] }) => setName(session, name) }],
  ['getname', { takes: [0, 0], run: ({ session }) => session.name ?? { missing: 'string' } }],
  ['setinfo', { takes: [2, 2], run: setInfo }],
  ['id', { takes: [0, 0], run: ({ session }) => session.id }],
  ['help', helpOn('CLIENT')],
  ...refusing('kill', 'pause', 'unpause'),
]);

const FAMILIES: ReadonlyMap<string, ReadonlyMap<string, Command>> = new Map([
  ['SENTINEL', SENTINEL],
  ['CLIENT', CLIENT],
]);

const COMMANDS = new Map<string, Command>([
  ['auth', { takes: [1, Infinity], run: auth }],
  ['hello', { takes: [0, Infinity], run: hello }],
  ['ping', { takes: [0, 1], run: ping }],
  ['quit', { takes: [0, Infinity], run: quit }],
  ['role', { takes: [0, 0], run: ({ backend }) => ({ array: ['sentinel', { array: [backend.view().masterName] }] }) }],
  ['info', { takes: [0, Infinity], run: ({ backend, args }) => describeServer(backend.view(), backend.facts(), args) }],
  ['subscribe', { takes: [1, Infinity], run: (call) => subscribe('subscribe', call) }],
  ['psubscribe', { takes: [1, Infinity], run: (call) => subscribe('psubscribe', call) }],
  [
    'unsubscribe',
    { takes: [0, Infinity], run: ({ session, args }) => session.subscriptions.remove('subscribe', args) },
  ],
  [
    'punsubscribe',
    { takes: [0, Infinity], run: ({ session, args }) => session.subscriptions.remove('psubscribe', args) },
  ],
  ...refusing('shutdown', 'publish', 'acl'),
]);

interface Found {
  readonly name: string;
  readonly command: Command;
  readonly args: readonly string[];
}

function wrongArity(name: string): { error: string } {
  return { error: `ERR wrong number of arguments for '${name}' command` };
}

function find([first = '', ...rest]: readonly string[]): Found | { error: string } {
  const name = first.toLowerCase();
  const family = FAMILIES.get(first.toUpperCase());
  if (!family) {
    const command = COMMANDS.get(name);
    const beginning = rest
      .map((word) => `${quoted(word)} `)
      .join('')
      .slice(0, MAX_QUOTED_BYTES);
    return command
      ? { name, command, args: rest }
      : { error: `ERR unknown command ${quoted(first)}, with args beginning with: ${beginning}` };
  }
  const [second, ...args] = rest;
  if (second === undefined) return wrongArity(name);
  const command = family.get(second.toLowerCase());
  if (!command) return { error: `ERR unknown subcommand ${quoted(second)}. Try ${first.toUpperCase()} HELP.` };
  return { name: `${name}|${second.toLowerCase()}`, command, args };
}

export function execute(words: readonly string[], session: Session, backend: Backend): Reply | Reply[] {
  const found = find(words);
  if ('error' in found) return found;
  const { name, command, args } = found;
  const [least, most] = command.takes;
  if (args.length < least || args.length > most) return wrongArity(name);
  if (!BEFORE_LOGIN.has(name) && !isAdmitted(session, backend)) return { error: 'NOAUTH Authentication required.' };
  if (session.isListening && !WHILE_LISTENING.has(name)) {
    const allowed = 'only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context';
    return { error: `ERR Can't execute '${name}': ${allowed}` };
  }
  return command.run({ args, session, backend });
}
