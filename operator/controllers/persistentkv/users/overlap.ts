/** `auth.overlap`. The Secret NAME-manager remembers the replaced passwords, so they outlive the operator and the pods. */
import { secondsOf } from '../../../../crds/duration.ts';
import { acceptedHashesOf, expiriesOf, loginsOf, type Logins, type Passwords } from '../../../../protocol/users.ts';
import { soonest } from '../../../kube/waiting.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';

/** Of one user. Beyond that, the oldest stop working early. */
const MAX_REPLACED = 32;
const MAX_WAIT_MS = 86_400_000;

export function overlapSecondsOf({ spec }: PersistentKV): number | undefined {
  return spec.auth?.overlap === undefined ? undefined : secondsOf(spec.auth.overlap);
}

/** `hashes`, and those from before that still work. Without `hashes`, the last good ones stay. */
export function withOverlap(
  hashes: readonly string[] | undefined,
  before: Passwords | undefined,
  overlapSeconds: number | undefined,
  now: number,
): Passwords {
  const { passwordHashes: earlier = [], replacedAt: times = {} } = before ?? {};
  const current = hashes ?? earlier.filter((hash) => times[hash] === undefined);
  // The status gives whole seconds.
  const second = Math.floor(now / 1000) * 1000;
  const all = earlier.filter((hash) => !current.includes(hash)).map((hash) => [hash, times[hash] ?? second] as const);
  const candidates = { passwordHashes: earlier, replacedAt: Object.fromEntries(all) };
  const accepted = overlapSeconds === undefined ? [] : acceptedHashesOf(candidates, overlapSeconds, now);
  // The newest are first in `earlier`.
  const replaced = all.filter(([hash]) => accepted.includes(hash)).slice(0, MAX_REPLACED);
  return {
    passwordHashes: [...current, ...replaced.map(([hash]) => hash)],
    replacedAt: replaced.length > 0 ? Object.fromEntries(replaced) : undefined,
  };
}

export function untilOverlapEnds(logins: Logins, now: number): number | undefined {
  const expiries = loginsOf(logins).flatMap((login) => [...expiriesOf(login, logins.overlapSeconds).values()]);
  return soonest(...expiries.map((time) => Math.min(time - now, MAX_WAIT_MS)));
}
