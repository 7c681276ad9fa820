/** A quota or an admission policy may change, so a refused write is tried again, but at a falling rate. */
import { delayAfter, soonest, type Backoff } from './waiting.ts';

export interface Retry {
  readonly cause: string;
  readonly count: number;
  readonly retryAt: number;
}

export function refusedAgain(before: Retry | undefined, cause: string, backoff: Backoff): Retry {
  const count = (before?.count ?? 0) + 1;
  return { cause, count, retryAt: Date.now() + delayAfter(count, backoff) };
}

/** Whether it is too early to try the write again. */
export function isStanding(refusal: Retry | undefined): boolean {
  return refusal !== undefined && refusal.retryAt > Date.now();
}

export function untilRetry(refusals: Iterable<Retry>): number | undefined {
  return soonest(...Array.from(refusals, ({ retryAt }) => Math.max(0, retryAt - Date.now())));
}
