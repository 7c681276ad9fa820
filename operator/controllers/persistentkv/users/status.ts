/** What the status says about users and their passwords. */
import type { Status } from '../../../../crds/status.ts';
import { timeOf } from '../../../../crds/time.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import { expiriesOf, loginsOf } from '../../../../protocol/users.ts';
import { nameOf } from '../../../resources/identity.ts';
import { credentialsIn, secretNameOf } from '../../../resources/secrets.ts';
import { contactsOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import type { Outcome } from '../status/outcome.ts';

const MAX_PROBLEMS_SHOWN = 3;

/** Why the users are not as the spec says, though the primary has the credentials. */
export function usersFindingOf({ seen, plan }: Outcome): Finding | undefined {
  const reports = contactsOf(seen).flatMap((contact) => reportOf(contact) ?? []);
  if (seen.instance.spec.users?.length && reports.some(({ users }) => !users)) {
    const command = `kubectl rollout restart statefulset/${nameOf('statefulSet', seen.instance)}`;
    const fact = `A pod's instance manager is too old for spec.users, and has only the user "default", with every right`;
    return { reason: 'UsersNeedRestart', message: `${fact}. Restart it with a current image: ${command}` };
  }
  const current = reports.flatMap(({ users }) =>
    users && users.revision === plan.revisions.credentials ? users.refused : [],
  );
  const refusals = [...new Set(current.map(({ message }) => message))];
  const problems = [...refusals.map((message) => ({ reason: 'RuleRefused', message })), ...(plan.userProblems ?? [])];
  const [first] = problems;
  if (!first) return undefined;
  const shown = problems.slice(0, MAX_PROBLEMS_SHOWN).map(({ message }) => message);
  const more = problems.length - shown.length;
  return { reason: first.reason, message: [...shown, ...(more > 0 ? [`And ${more} more.`] : [])].join(' ') };
}

/** By the credentials as they are stored, which are what the pods get. */
export function usersStatusOf({ instance, children, now }: Observation): Status['users'] {
  const credentials = credentialsIn(children.credentials);
  if (!credentials) return undefined;
  const users = loginsOf(credentials).flatMap((login) => {
    const until = Math.max(...expiriesOf(login, credentials.overlapSeconds).values());
    const oldPasswordUntil = until > now ? timeOf(until) : undefined;
    if (login.rules === undefined && oldPasswordUntil === undefined) return [];
    return [{ name: login.name, secretName: secretNameOf(instance, login.name), oldPasswordUntil }];
  });
  return users.length > 0 ? users : undefined;
}
