/** How often the members are asked. */
import { leaderOf, peerNamed, type ObservedState } from './observed-state.ts';
import { timeoutOf } from './timings.ts';

export const ASK_EVERY_MS = { settled: 500, doubting: 100, changing: 50 } as const;
/** An election that takes longer than this waits for something slow. */
const HURRY_MS = 15_000;
/** On either side of the moment at which a silent primary is due to be taken for dead. */
const DOUBT_MS = 1500;

export function askEveryMsOf(observed: ObservedState): number {
  const { now, termSeenAt, record } = observed;
  const answer = leaderOf(observed)?.answer;
  if (answer?.state !== 'primary' && now - termSeenAt < HURRY_MS) return ASK_EVERY_MS.changing;
  const { misses = 0, answeredAt = -Infinity } = peerNamed(observed, record.leader?.pod) ?? {};
  const isNearlyDue = misses > 0 && Math.abs(now - answeredAt - timeoutOf(observed)) < DOUBT_MS;
  // A primary that has stalled needs a lease that runs from a fresh answer.
  return isNearlyDue || answer?.fenced ? ASK_EVERY_MS.doubting : ASK_EVERY_MS.settled;
}
