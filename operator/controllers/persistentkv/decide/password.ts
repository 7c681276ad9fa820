import { passwordHashesOf } from '../../../../protocol/credentials.ts';
import type { Credentials, Finding } from '../../../../protocol/manager.ts';
import type { EventSpec } from '../../../kube/events.ts';
import { stamped } from '../../../kube/field-ownership.ts';
import { nameOf } from '../../../resources/identity.ts';
import { authSecretOf, credentialsIn, credentialsSecretOf, passwordIn } from '../../../resources/secrets.ts';
import type { Observation } from '../observation.ts';
import { decideTls, type TlsPlan } from '../tls/plan.ts';
import { credentialsOf, tokenOf } from './credentials.ts';
import { ensure, type Write } from './write.ts';

interface PasswordPlan {
  /** What the pod should use. Absent while there has never been a good password. */
  readonly credentials?: Credentials;
  readonly problem?: Finding;
  readonly writes: readonly Write[];
}

function unusable(name: string, exists: boolean, hasFallback: boolean): Finding {
  const fault = exists ? 'has no key "password", or an empty one' : 'does not exist in this namespace';
  const meanwhile = hasFallback ? 'The last good password stays in use' : 'The server waits';
  return {
    reason: 'PasswordMissing',
    message: `Secret ${name} ${fault}. ${meanwhile} until it holds a password under that key.`,
  };
}

function replacementEvent({ instance, children, lastPassword }: Observation): EventSpec | undefined {
  const name = nameOf('auth', instance);
  if (lastPassword) {
    const message = `Secret ${name} was deleted, and the operator created it again with the same password. To change the password, edit it.`;
    return { type: 'Warning', reason: 'PasswordRestored', message };
  }
  if (!children.credentials) return undefined;
  const message = `Secret ${name} was missing, and the operator created it with a new password. Give it to clients, or put the old one back.`;
  return { type: 'Warning', reason: 'PasswordReplaced', message };
}

function authWrites(seen: Observation, password: Buffer, tls: TlsPlan): Write[] {
  const { instance, children } = seen;
  const secretName = instance.spec.auth?.secretName;
  if (secretName === nameOf('auth', instance)) return [];
  if (children.auth) return ensure('auth', authSecretOf(instance, password, tls.clients), children.auth);
  // The CA follows in the next pass: a later apply could not remove a key that the create had set.
  const desired = authSecretOf(instance, password, tls.clients && { host: tls.clients.host });
  // A create fails where an apply would overwrite a password that appeared a moment ago.
  const event = secretName ? undefined : replacementEvent(seen);
  return [{ role: 'auth', verb: 'create', object: stamped(desired), event }];
}

function wantedPassword({ instance, children, blockers, ...seen }: Observation): Buffer | undefined {
  if (instance.spec.auth?.secretName) return passwordIn(seen.userSecret);
  if (children.auth || blockers.some(({ role }) => role === 'auth')) return passwordIn(children.auth);
  return seen.lastPassword ?? Buffer.from(seen.random.password);
}

export function decidePassword(seen: Observation, tls: TlsPlan = decideTls(seen)): PasswordPlan {
  // Credentials without a certificate would have the pod serve in the clear.
  if (tls.waiting) return { writes: [] };
  const { instance, children } = seen;
  const current = credentialsIn(children.credentials);
  const wanted = wantedPassword(seen);
  // An instance that was deleted and applied again has only NAME-auth to remember the last good one by.
  const password = wanted ?? (current ? undefined : passwordIn(children.auth));
  const hashes = password ? passwordHashesOf(password) : current?.passwordHashes;
  const credentials = hashes && credentialsOf(seen, hashes, current, tls.certificate);
  const secret = credentials && credentialsSecretOf(instance, credentials, tokenOf(seen), tls.trust);
  const writes = [
    ...(wanted ? authWrites(seen, wanted, tls) : []),
    ...(secret ? ensure('credentials', secret, children.credentials) : []),
  ];
  if (wanted) return { credentials, writes };
  const secretName = instance.spec.auth?.secretName;
  const exists = !secretName || seen.userSecret !== undefined;
  const problem = unusable(secretName ?? nameOf('auth', instance), exists, credentials !== undefined);
  return { credentials, writes, problem };
}
