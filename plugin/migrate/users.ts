/** The users, and the Secrets with their passwords. */
import { compareLines } from '../../crds/lines.ts';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { MAX_HASHES, MAX_RULES_LENGTH, MAX_USER_NAME_LENGTH, MAX_USERS, type UserSpec } from '../../crds/spec/users.ts';
import { DEFAULT_USER, RESERVED_USER } from '../../crds/user-names.ts';
import { userPartOf } from '../../operator/resources/secrets.ts';
import { futileWordsOf, parseRules } from '../../protocol/acl-rules.ts';
import { hashOf } from './acl.ts';
import type { Carried, OldSetup, OldUser } from './old-setup.ts';
import type { SecretDraft } from './secrets.ts';

const EMPTY_HASH = hashOf(Buffer.alloc(0));
const EVERYTHING = /^(~\*|allkeys) (&\*|allchannels) (\+@all|allcommands)$/;

interface CarriedUser {
  readonly entry?: UserSpec;
  readonly secret?: SecretDraft;
  readonly notes: readonly string[];
}

/** Before 6.2 there were no rules about channels. Until 7.0 a user began with them all. */
function beginsWithChannels({ server, settings }: OldSetup): boolean {
  if (server) return compareLines(server.release.version, '6.2') < 0;
  return settings.get('acl-pubsub-default')?.value.toLowerCase() === 'allchannels';
}

/** Files do not tell which release read them, and so what a user with no rule about channels could do. */
function channelNotes({ server, settings, users }: OldSetup): string[] {
  if (server || settings.has('acl-pubsub-default')) return [];
  const silent = users.filter(({ isOn, rules }) => isOn && !/(^|[ (])(&|allchannels|resetchannels)/i.test(rules));
  if (silent.length === 0) return [];
  return [
    `These users get no Pub/Sub channels, as in Redis 7 and later: ${silent.map(({ name }) => name).join(', ')}. ` +
      'If the old server is older, they had all channels: add &* to their rules.',
  ];
}

/** Words that say what a new user has anyway. Only Valkey 9.1 and later know `alldbs`. */
function withoutIdleWords(words: readonly string[]): string[] {
  return words.filter((word, at) => {
    const earlier = words.slice(0, at);
    if (word === 'alldbs') return earlier.some((rule) => /^(db=|resetdbs)/i.test(rule));
    return word !== 'resetchannels' || earlier.some((rule) => /^(&|allchannels)/i.test(rule));
  });
}

/** A string is why they cannot be carried. */
function rulesOf(old: OldSetup, user: OldUser): { rules: string; dropped: string[] } | string {
  const parsed = parseRules(`${beginsWithChannels(old) ? '&* ' : ''}${user.rules}`);
  if (parsed.kind === 'BadRule') return `its rules are not valid here. ${parsed.fault}`;
  const dropped = futileWordsOf(parsed);
  const disabled = [...new Set(old.disabledCommands)];
  const spell = (words: readonly string[]): string => {
    const kept = withoutIdleWords(words).filter((word) => !dropped.includes(word));
    const mayRun = (command: string): boolean =>
      kept.some((word) => /^(\+@|allcommands$)/i.test(word) || `${word.toLowerCase()}|`.startsWith(`+${command}|`));
    return [...kept, ...disabled.filter(mayRun).map((command) => `-${command}`)].join(' ') || '-@all';
  };
  const parts = [spell(parsed.root), ...parsed.selectors.map((words) => `(${spell(words)})`)];
  const rules = [...(user.isOn ? [] : ['off']), ...parts].join(' ');
  return rules.length > MAX_RULES_LENGTH
    ? `its rules are longer than ${MAX_RULES_LENGTH} characters`
    : { rules, dropped };
}

function secretOf(instance: string, old: OldSetup, { name, hashes }: OldUser): SecretDraft | undefined {
  const usable = hashes.filter((hash) => hash !== EMPTY_HASH).slice(0, MAX_HASHES);
  if (usable.length === 0) return undefined;
  const password = old.passwords.find((known) => known.toString().trim() !== '' && usable.includes(hashOf(known)));
  const others = usable.filter((hash) => !password || hash !== hashOf(password));
  const passwordHashes = others.length > 0 ? Buffer.from(`${others.join('\n')}\n`) : undefined;
  const suffix = name === DEFAULT_USER ? '' : `-${userPartOf(name)}`;
  return { name: `${instance}-password${suffix}`, data: { password, passwordHashes } };
}

function faultOfName(name: string): string | undefined {
  if (new RegExp(RESERVED_USER).test(name)) return "such a name is the operator's own";
  if (name.length <= MAX_USER_NAME_LENGTH && /^[!-~]+$/.test(name)) return undefined;
  return `a name has at most ${MAX_USER_NAME_LENGTH} characters of ASCII`;
}

function carryUser(instance: string, old: OldSetup, user: OldUser): CarriedUser {
  const { name, isOn, takesAnyPassword, hashes } = user;
  const isDefault = name === DEFAULT_USER;
  const secret = secretOf(instance, old, user);
  const carried = faultOfName(name) ?? rulesOf(old, user);
  if (typeof carried === 'string') {
    // With no entry it would have every right.
    const entry = isDefault ? { name, rules: 'off' } : undefined;
    return { entry, notes: [`The user ${name} is ${isDefault ? 'turned off' : 'left out'}: ${carried}.`] };
  }
  const { rules, dropped } = carried;
  const generated = isDefault ? `${instance}-auth` : `${instance}-user-${userPartOf(name)}`;
  const had = takesAnyPassword ? 'needs no password on the old server' : 'has no password that can be carried';
  const notes = [
    isOn && !secret && `The user ${name} ${had}. Its clients must send the one in the Secret ${generated}.`,
    hashes.length > MAX_HASHES && `The user ${name} keeps only ${MAX_HASHES} of its ${hashes.length} passwords.`,
    dropped.length > 0 && `The user ${name} loses ${dropped.join(' ')}, which no client may run.`,
  ].filter((note) => note !== false);
  if (isDefault) return { entry: EVERYTHING.test(rules) ? undefined : { name, rules }, secret, notes };
  return { entry: { name, rules, secretName: secret?.name }, secret, notes };
}

export function carryUsers(
  instance: string,
  old: OldSetup,
): Carried<Pick<SpecInput, 'auth' | 'users'>> & { readonly secrets: readonly SecretDraft[] } {
  const isDefault = ({ name }: OldUser): boolean => name === DEFAULT_USER;
  const ordered = [...old.users.filter(isDefault), ...old.users.filter((user) => !isDefault(user))];
  const carried = ordered.slice(0, MAX_USERS).map((user) => carryUser(instance, old, user));
  const excess = ordered.slice(MAX_USERS).map(({ name }) => name);
  const users = carried.flatMap(({ entry }) => entry ?? []);
  const secretName = ordered[0] && isDefault(ordered[0]) ? carried[0]?.secret?.name : undefined;
  return {
    fields: {
      auth: secretName === undefined ? undefined : { secretName },
      users: users.length > 0 ? users : undefined,
    },
    secrets: carried.flatMap(({ secret }) => secret ?? []),
    notes: [
      ...carried.flatMap(({ notes }) => notes),
      ...channelNotes(old),
      ...(excess.length > 0 ? [`An instance has at most ${MAX_USERS} users. Left out: ${excess.join(', ')}.`] : []),
      'Whatever its rules, no user may run CONFIG SET, ACL SETUSER, SAVE, REPLICAOF, SHUTDOWN or DEBUG.',
    ],
  };
}
