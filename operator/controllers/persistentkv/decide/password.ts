import { DEFAULT_USER } from '../../../../crds/user-names.ts';
import type { Credentials, Finding } from '../../../../protocol/manager.ts';
import { loginsOf } from '../../../../protocol/users.ts';
import { credentialsIn, credentialsSecretOf } from '../../../resources/secrets.ts';
import { contactsOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { decideTls, type TlsPlan } from '../tls/plan.ts';
import { overlapSecondsOf, untilOverlapEnds } from '../users/overlap.ts';
import { decideLogin, defaultSecretsOf, removalWrites } from '../users/plan.ts';
import { rulesOf } from '../users/rules.ts';
import { credentialsOf, tokenOf } from './credentials.ts';
import { ensure, type Write } from './write.ts';

interface PasswordPlan {
  /** What the pod should use. Absent while there has never been a good password. */
  readonly credentials?: Credentials;
  readonly problem?: Finding;
  /** With the Secrets of the users of `spec.users`. They hold up nothing else. */
  readonly userProblems?: readonly Finding[];
  readonly writes: readonly Write[];
  readonly againMs?: number;
}

function hasArrived(seen: Observation, { revision }: Credentials): boolean {
  return contactsOf(seen).every((contact) => {
    const report = reportOf(contact);
    return report ? report.credentialsRevision === revision : contact.kind !== 'Asking';
  });
}

export function decidePassword(seen: Observation, tls: TlsPlan = decideTls(seen)): PasswordPlan {
  // Credentials without a certificate would have the pod serve in the clear.
  if (tls.waiting) return { writes: [] };
  const { instance, children } = seen;
  const current = credentialsIn(children.credentials);
  const before = new Map((current ? loginsOf(current) : []).map((login) => [login.name, login]));
  const main = decideLogin(seen, defaultSecretsOf(seen), before.get(DEFAULT_USER), tls);
  if (main.passwords.passwordHashes.length === 0) return { writes: [], problem: main.problem };

  const others = (seen.users ?? []).map((secrets) => decideLogin(seen, secrets, before.get(secrets.name), tls));
  const users = instance.spec.users?.map((user) => ({
    ...rulesOf(seen, user, before.get(user.name), current?.revision),
    ...(others.find(({ name }) => name === user.name)?.passwords ?? { passwordHashes: [] }),
  }));
  const logins = { ...main.passwords, users, overlapSeconds: overlapSecondsOf(instance) };
  const credentials = credentialsOf(seen, logins, current, tls.certificate);
  // Clients are told a new password only once the pods take it, where the old one lasts that long.
  const told = [main, ...others].filter(({ passwords }) => !passwords.replacedAt || hasArrived(seen, credentials));
  const secret = credentialsSecretOf(instance, credentials, tokenOf(seen), tls.trust);
  return {
    credentials,
    problem: main.problem,
    userProblems: others.flatMap(({ problem }) => problem ?? []),
    writes: [
      ...[main, ...others].flatMap((login) => (login.isNew || told.includes(login) ? login.writes : [])),
      ...ensure('credentials', secret, children.credentials),
      ...removalWrites(seen),
    ],
    againMs: untilOverlapEnds(credentials, seen.now),
  };
}
