/** Only an engine can judge rules. Until one has taken them, the credentials also hold those to fall back on. */
import type { UserSpec } from '../../../../crds/spec/users.ts';
import { EVERY_RIGHT } from '../../../../protocol/acl-rules.ts';
import type { Login, User } from '../../../../protocol/users.ts';
import { contactsOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';

function isTaken(seen: Observation, name: string, revision: string | undefined): boolean {
  const verdicts = contactsOf(seen).flatMap((contact) => reportOf(contact)?.users ?? []);
  const current = verdicts.filter((verdict) => verdict.revision === revision);
  return current.length > 0 && current.every(({ refused }) => refused.every((user) => user.name !== name));
}

/** `before` is the user in the credentials with this `revision`. */
export function rulesOf(
  seen: Observation,
  { name, rules }: UserSpec,
  before: Login | undefined,
  revision: string | undefined,
): Pick<User, 'name' | 'rules' | 'lastGoodRules'> {
  if (!before) return { name, rules, lastGoodRules: 'off' };
  const fallback = isTaken(seen, name, revision) ? undefined : before.lastGoodRules;
  if (before.rules === rules) return { name, rules, lastGoodRules: fallback };
  return { name, rules, lastGoodRules: fallback ?? before.rules ?? EVERY_RIGHT };
}
