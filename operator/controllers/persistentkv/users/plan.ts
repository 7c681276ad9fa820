/** Decides one user's passwords, and the Secret in which its clients find them. */
import { DEFAULT_USER } from '../../../../crds/user-names.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import type { Passwords } from '../../../../protocol/users.ts';
import type { EventSpec } from '../../../kube/events.ts';
import { stamped } from '../../../kube/field-ownership.ts';
import { authSecretOf, passwordIn, secretNameOf } from '../../../resources/secrets.ts';
import { ensure, type Write } from '../decide/write.ts';
import type { Observation } from '../observation.ts';
import type { TlsPlan } from '../tls/plan.ts';
import type { LastPasswords, UserSecrets } from './observe.ts';
import { overlapSecondsOf, withOverlap } from './overlap.ts';
import { givenAs, passwordsIn, type Given, type Unusable } from './secret.ts';

interface LoginPlan {
  readonly name: string;
  /** With no hash while there has never been a good password. */
  readonly passwords: Passwords;
  readonly writes: readonly Write[];
  /** The user has no Secret of ours yet. */
  readonly isNew: boolean;
  readonly problem?: Finding;
}

export function defaultSecretsOf({ instance, children, blockers, ...seen }: Observation): UserSecrets {
  return {
    name: DEFAULT_USER,
    secretName: instance.spec.auth?.secretName,
    given: seen.userSecret,
    own: children.auth,
    isNameTaken: blockers.some(({ role }) => role === 'auth'),
    lastPassword: seen.lastPassword,
    randomPassword: seen.random.password,
  };
}

/** What to remember for the next pass. */
export function passwordsSeen(seen: Observation): LastPasswords {
  const known = [defaultSecretsOf(seen), ...(seen.users ?? [])].flatMap(({ name, own, lastPassword }) => {
    const password = passwordIn(own) ?? lastPassword;
    return password ? [[name, password] as const] : [];
  });
  return new Map(known);
}

function wantedOf({ secretName, given, own, isNameTaken, ...secrets }: UserSecrets): Given | Unusable {
  if (secretName !== undefined) return passwordsIn(given);
  if (own || isNameTaken) return passwordsIn(own);
  return givenAs(secrets.lastPassword ?? Buffer.from(secrets.randomPassword));
}

function replacementEvent(name: string, { lastPassword }: UserSecrets, before?: Passwords): EventSpec | undefined {
  if (lastPassword) {
    const message = `Secret ${name} was deleted, and the operator created it again with the same password. To change the password, edit it.`;
    return { type: 'Warning', reason: 'PasswordRestored', message };
  }
  if (!before?.passwordHashes.length) return undefined;
  const message = `Secret ${name} was missing, and the operator created it with a new password. Give it to clients, or put the old one back.`;
  return { type: 'Warning', reason: 'PasswordReplaced', message };
}

function secretWrites(
  { instance }: Observation,
  secrets: UserSecrets,
  password: Buffer,
  { clients }: TlsPlan,
  before?: Passwords,
): Write[] {
  const { name, secretName, own, isNameTaken } = secrets;
  const role = name === DEFAULT_USER ? 'auth' : 'user';
  const ownName = secretNameOf(instance, name);
  if (secretName === ownName || isNameTaken) return [];
  if (own) return ensure(role, authSecretOf(instance, password, clients, name), own);
  // The CA follows in the next pass: a later apply could not remove a key that the create had set.
  const desired = authSecretOf(instance, password, clients && { host: clients.host }, name);
  // A create fails where an apply would overwrite a password that appeared a moment ago.
  const event = secretName === undefined ? replacementEvent(ownName, secrets, before) : undefined;
  return [{ role, verb: 'create', object: stamped(desired), event }];
}

function problemOf(
  { instance }: Observation,
  { name, secretName, isNameTaken }: UserSecrets,
  wanted: Given | Unusable,
  hasPassword: boolean,
): Finding | undefined {
  const ownName = secretNameOf(instance, name);
  if (isNameTaken && secretName !== ownName && name !== DEFAULT_USER) {
    const advice = `Remove it, or set the user's secretName to ${ownName} to use its password.`;
    const message = `Secret ${ownName}, for the user ${name}, exists and is not this instance's. ${advice}`;
    return { reason: 'Conflict', message };
  }
  if (wanted.kind === 'Given') return undefined;
  const without = name === DEFAULT_USER ? 'The server waits' : `The user ${name} cannot log in`;
  const meanwhile = hasPassword ? 'The last good password stays in use' : without;
  const message = `Secret ${secretName ?? ownName} ${wanted.fault}. ${meanwhile} until it holds a password under the key "password", or good hashes under "passwordHashes".`;
  return { reason: 'PasswordMissing', message };
}

/** The hashes to use from now on. Undefined if the last good ones stay. */
function hashesOf(secrets: UserSecrets, wanted: Given | Unusable, before?: Passwords): string[] | undefined {
  const { name, secretName, own } = secrets;
  if (wanted.kind === 'Unusable') {
    // An instance that was deleted and applied again has only our Secret to remember the last good one by.
    const remembered = before ? undefined : passwordIn(own);
    return remembered && givenAs(remembered).hashes;
  }
  // If the create is refused, the password is kept nowhere. That stops the other writes only for "default".
  const isUnsaved = secretName === undefined && !own && name !== DEFAULT_USER;
  return isUnsaved ? undefined : wanted.hashes;
}

export function decideLogin(
  seen: Observation,
  secrets: UserSecrets,
  before: Passwords | undefined,
  tls: TlsPlan,
): LoginPlan {
  const wanted = wantedOf(secrets);
  const passwords = withOverlap(hashesOf(secrets, wanted, before), before, overlapSecondsOf(seen.instance), seen.now);
  return {
    name: secrets.name,
    passwords,
    writes: wanted.kind === 'Given' ? secretWrites(seen, secrets, wanted.password, tls, before) : [],
    isNew: secrets.own === undefined,
    problem: problemOf(seen, secrets, wanted, passwords.passwordHashes.length > 0),
  };
}

export function removalWrites({ spareUserSecrets = [] }: Observation): Write[] {
  return spareUserSecrets.map((object) => ({ role: 'user', verb: 'delete', object, only: 'same object' }));
}
