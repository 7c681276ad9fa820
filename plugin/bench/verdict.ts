/** From samples to figures, and to the cheapest policy that meets the objectives. */
import { crashExposureOf } from '../../crds/crash-exposure.ts';
import type { Loss } from '../status/summary.ts';
import type { Samples } from './measure.ts';
import { POLICY_NAMES, type PolicyName } from './policies.ts';

/** In seconds. */
export interface Objectives {
  readonly rpo?: number;
  readonly rto?: number;
  readonly forkPause?: number;
}

interface Spread {
  readonly median: number;
  readonly least: number;
  readonly most: number;
}

export interface Cost {
  readonly policy: PolicyName;
  readonly node: string | undefined;
  readonly writesPerSecond: Spread;
  readonly p99Seconds: Spread;
  /** The longest. Absent for a policy that never forks. */
  readonly forkPauseSeconds?: number;
  /** Absent for a policy that has nothing to recover. */
  readonly recoverySeconds?: number;
  readonly worstLoss: Loss;
  /** The storage was too slow for the bound in `worstLoss`. */
  readonly delayedFsyncs: number;
  readonly misses: readonly (keyof Objectives)[];
}

function spreadOf(values: readonly number[]): Spread {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (index: number): number => sorted[index] ?? NaN;
  const middle = (sorted.length - 1) / 2;
  return { median: (at(Math.floor(middle)) + at(Math.ceil(middle))) / 2, least: at(0), most: at(sorted.length - 1) };
}

export function costOf(samples: Samples, objectives: Objectives): Cost {
  const { subject, rounds, forkPauses, recoverySeconds, delayedFsyncs } = samples;
  const { seconds } = crashExposureOf(subject.instance.spec.persistence);
  const forkPauseSeconds = forkPauses.length > 0 ? Math.max(...forkPauses) : undefined;
  const { rpo = Infinity, rto = Infinity, forkPause = Infinity } = objectives;
  const missed = {
    // A delayed fsync shows that the bound was passed, and not by how much.
    rpo: seconds > rpo || (seconds === rpo && delayedFsyncs > 0),
    rto: (recoverySeconds ?? Infinity) > rto,
    forkPause: (forkPauseSeconds ?? 0) > forkPause,
  };
  return {
    policy: subject.policy,
    node: subject.node,
    writesPerSecond: spreadOf(rounds.map(({ writesPerSecond }) => writesPerSecond)),
    p99Seconds: spreadOf(rounds.map(({ p99Seconds }) => p99Seconds)),
    forkPauseSeconds,
    recoverySeconds,
    worstLoss: seconds === Infinity ? 'all' : seconds,
    delayedFsyncs,
    misses: (['rpo', 'rto', 'forkPause'] as const).filter((name) => missed[name]),
  };
}

/** The fastest that misses nothing. A safer one is preferred if the rounds cannot tell it from the fastest. */
export function cheapestOf(costs: readonly Cost[]): Cost | undefined {
  const fit = costs.filter(({ misses }) => misses.length === 0);
  const [fastest] = fit.toSorted((a, b) => b.writesPerSecond.median - a.writesPerSecond.median);
  const asFast = fit.filter(({ writesPerSecond }) => writesPerSecond.median >= (fastest?.writesPerSecond.least ?? 0));
  return asFast.toSorted((a, b) => POLICY_NAMES.indexOf(a.policy) - POLICY_NAMES.indexOf(b.policy)).at(-1);
}
