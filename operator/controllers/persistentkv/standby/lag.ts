/** A standby's lag, made coarse enough that the status holds still under steady writes. */
import type { StandbyReport, Via } from '../../../../protocol/standby.ts';

const STEPS = [5, 30, 120, 600, 1800];
/** An idle source's archive records the time only every 10 s, so the lag swings by that much. */
const LEAST: Readonly<Record<Via, number>> = { Server: 5, Archive: 30 };
const HOUR = 3600;

function stepOf(seconds: number, via: Via = 'Server'): number {
  return STEPS.find((step) => step >= Math.max(seconds, LEAST[via])) ?? Math.ceil(seconds / HOUR) * HOUR;
}

/** The steps that may be shown. It rises at once, and falls only to a step that twice the lag would fit. */
function rangeOf({ lagSeconds, state }: StandbyReport): [least: number, most: number] | undefined {
  return lagSeconds === undefined ? undefined : [stepOf(lagSeconds, state?.via), stepOf(2 * lagSeconds, state?.via)];
}

export function lagStepOf(report: StandbyReport, before: number = 0): number | undefined {
  const range = rangeOf(report);
  return range && Math.min(Math.max(before, range[0]), range[1]);
}

/** Undefined while it changes all the time. */
export function steadyReachedOf({ state, reached }: StandbyReport): string | undefined {
  return state?.phase === 'Following' ? undefined : reached;
}

/** All of the report that can change the status. */
export function steadyPartOf(report: StandbyReport): object {
  return { ...report, lagSeconds: rangeOf(report), reached: steadyReachedOf(report) };
}
