import { setTimeout } from 'node:timers/promises';

export interface Backoff {
  readonly firstMs: number;
  readonly maxMs: number;
}

/** The delay after this many failures in a row, counted from 1. */
export function delayAfter(failures: number, { firstMs, maxMs }: Backoff): number {
  return Math.min(maxMs, firstMs * 2 ** (failures - 1));
}

/** Between two thirds of the time and all of it, so that those who failed together do not return together. */
export function jittered(ms: number): number {
  return Math.round(ms * (1 - Math.random() / 3));
}

/** Waits, or returns early when the signal aborts. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  await setTimeout(ms, undefined, { signal }).catch((error: unknown) => {
    if (!signal.aborted) throw error;
  });
}

export function soonest(...delays: (number | undefined)[]): number | undefined {
  const least = Math.min(...delays.filter((delay) => delay !== undefined));
  return least === Infinity ? undefined : least;
}
