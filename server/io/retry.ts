import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from './failure.ts';
import type { TaskContext } from './task.ts';

type RetryOptions = Pick<TaskContext, 'retryForMs' | 'log' | 'signal'>;

const FIRST_PAUSE_MS = 100;
const MAX_PAUSE_MS = 3000;

/** Repeats `attempt` while it fails in a way that waiting may fix, counted from its first failure. */
export async function withRetry<T>({ retryForMs, log, signal }: RetryOptions, attempt: () => Promise<T>): Promise<T> {
  let deadline: number | undefined;
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(pause * 2, MAX_PAUSE_MS)) {
    signal.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      signal.throwIfAborted();
      if (!(error instanceof Failure) || error.remedy !== 'waiting') throw error;
      deadline ??= performance.now() + retryForMs;
      // No longer `waiting`, so that a wait around this one does not multiply it.
      if (performance.now() + pause > deadline) throw new Failure(error.reason, error.message, 'retry');
      log.warn({ reason: error.reason }, `Trying again: ${error.message}`);
    }
    await sleep(pause, undefined, { signal });
  }
}
