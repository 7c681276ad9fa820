import { rm } from 'node:fs/promises';
import { launch, untilLoaded, type Engine, type LaunchRequest } from './launch.ts';

const TRIAL_TIMEOUT_MS = 30_000;

interface TrialRequest extends Pick<LaunchRequest, 'binary' | 'dir' | 'settings'> {
  /** What is being tried, such as "the policy". */
  readonly subject: string;
  /** Takes the place of the deadline, for an engine that finds data in `dir`. */
  readonly signal?: AbortSignal;
}

/** Starts an empty engine, and lets `judge` look at it whether it started or refused to. Both it and `dir` then go. */
export async function onEmptyEngine<T>(
  { binary, dir, settings, subject, signal }: TrialRequest,
  judge: (engine: Engine, hasStarted: boolean) => T | Promise<T>,
): Promise<T> {
  const onLine = (): void => {};
  const engine = await launch({ binary, dir, runDir: dir, settings, bind: '127.0.0.1', appendOnly: false, onLine });
  try {
    const hasStarted = await untilLoaded(engine, signal ?? AbortSignal.timeout(TRIAL_TIMEOUT_MS));
    if (!hasStarted && engine.process.wasKilled) throw new Error(`a trial of ${subject} did not finish`);
    return await judge(engine, hasStarted);
  } finally {
    engine.process.kill();
    await engine.process.ended;
    await rm(dir, { recursive: true, force: true });
  }
}
