import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../server/io/errors.ts';

export interface WaitOptions {
  readonly seconds?: number;
  readonly intervalMs?: number;
}

/** Repeats `check` until it stops throwing, and returns its result. Past the deadline it reports the last failure. */
export async function eventually<T>(
  what: string,
  check: () => Promise<T>,
  { seconds = 90, intervalMs = 500 }: WaitOptions = {},
): Promise<T> {
  const deadline = performance.now() + seconds * 1000;
  for (;;) {
    try {
      return await check();
    } catch (cause) {
      if (performance.now() >= deadline) {
        const last = messageOf(cause);
        throw new Error(`Waited ${seconds} s for ${what}. Last state: ${last}`, { cause });
      }
    }
    await sleep(intervalMs);
  }
}

/** Repeats `check` for so many seconds, and fails as soon as it does. */
export async function consistently(seconds: number, check: () => Promise<unknown>): Promise<void> {
  const end = performance.now() + seconds * 1000;
  await check();
  while (performance.now() < end) {
    await sleep(1000);
    await check();
  }
}
