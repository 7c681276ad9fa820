import type { Audit } from './ledger.ts';

export const FAILURES = ['noRestart', 'noWrites', 'brokenPrefix', 'halfTransaction', 'lostTooMuch'] as const;
export type Failure = (typeof FAILURES)[number];

/** Two seconds on a healthy disk. A write waits up to a second, then for the fsync before it, and then for its own. */
export function everysecWindowMs(slowestFsyncMs: number): number {
  return Math.max(2000, 1000 + 2 * slowestFsyncMs);
}

export interface Evidence {
  readonly audit: Audit;
  readonly acknowledgedAt: readonly number[];
  readonly lostOnTheWay: number;
  /** Every write that was acknowledged before this time had to survive. */
  readonly promisedUntil: number;
  readonly struckAt: number;
}

export interface Loss {
  /** Acknowledged writes that are gone, whether or not the policy allows it. */
  readonly writes: number;
  /** From the acknowledgement of the oldest of them to the fault. */
  readonly ms: number;
}

export function judge(evidence: Evidence): { readonly failure?: Failure; readonly loss: Loss } {
  const { audit, acknowledgedAt, lostOnTheWay, promisedUntil, struckAt } = evidence;
  const lost = acknowledgedAt.slice(audit.prefix).filter((at) => at < Infinity);
  const [oldest = Infinity] = lost;
  const loss = { writes: lost.length + lostOnTheWay, ms: Math.max(0, struckAt - oldest) };
  const lostTooMuch = oldest < promisedUntil || lostOnTheWay > 0;
  return { failure: audit.flaw ?? (lostTooMuch ? 'lostTooMuch' : undefined), loss };
}
