/** Which backups a policy keeps. Periods are in UTC, and weeks start on Monday. */
import type { Retention } from '../../../protocol/jobs.ts';

export interface Candidate {
  readonly id: string;
  /** In milliseconds. */
  readonly takenAt: number;
  readonly empty: boolean;
}

const HOUR = 3_600_000;
const DAY = 24 * HOUR;

const PERIOD_OF: Readonly<Record<Exclude<keyof Retention, 'last'>, (time: number) => number>> = {
  hourly: (time) => Math.floor(time / HOUR),
  daily: (time) => Math.floor(time / DAY),
  // 1 January 1970 was a Thursday.
  weekly: (time) => Math.floor((time + 3 * DAY) / (7 * DAY)),
  monthly: (time) => new Date(time).getUTCFullYear() * 12 + new Date(time).getUTCMonth(),
};

/**
 * The ids that the policy does not keep, oldest first.
 *
 * Backups with keys are judged among themselves, so that no number of empty ones after an accident pushes them out.
 */
export function expiredAmong(candidates: readonly Candidate[], policy: Retention): string[] {
  const newestFirst = candidates.toSorted((a, b) => b.takenAt - a.takenAt || (a.id < b.id ? 1 : -1));
  const withKeys = newestFirst.filter(({ empty }) => !empty);
  const kept = new Set([...keptAmong(newestFirst, policy), ...keptAmong(withKeys, policy)]);
  return newestFirst
    .filter((candidate) => !kept.has(candidate))
    .map(({ id }) => id)
    .toReversed();
}

/** A tier counts only periods that have a backup, so a pause in backups uses none of it up. */
function keptAmong(newestFirst: readonly Candidate[], policy: Retention): Candidate[] {
  const tiers = (['hourly', 'daily', 'weekly', 'monthly'] as const).flatMap((tier) => {
    const periods = Map.groupBy(newestFirst, ({ takenAt }) => PERIOD_OF[tier](takenAt));
    return [...periods.values()].slice(0, policy[tier]).flatMap((period) => period.slice(0, 1));
  });
  return [...newestFirst.slice(0, Math.max(1, policy.last)), ...tiers];
}
