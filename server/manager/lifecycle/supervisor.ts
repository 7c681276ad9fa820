import { rejectSwap } from '../restore/swap.ts';
import type { Instance } from './instance.ts';
import { startBlockerOf, prepareVolume } from './prepare.ts';
import { runEngine } from './engine-run.ts';
import { VolumeLock } from './volume-lock.ts';
import { stayIdle } from './idle.ts';

/** Runs the engine until the pod stops, and answers the container's exit code. */
export async function supervise(instance: Instance): Promise<number> {
  const { configSource, record, stopping } = instance;
  const volumeLock = new VolumeLock(instance);
  let failedLoad: readonly string[] | undefined;
  while (!stopping.aborted) {
    await configSource.refresh();
    const blocker = await volumeLock.ensure().then(
      () => prepareVolume(instance, failedLoad),
      (error: unknown) => startBlockerOf(error, instance.layout),
    );
    const wasExplained = failedLoad !== undefined;
    failedLoad = undefined;
    if (stopping.aborted) break;

    if (blocker && record.state.swap?.step === 'try') {
      // What follows in a halt's message are ways out, which a restore that is taken back has no need of.
      await rejectSwap(
        record,
        `The restored data does not load: ${blocker.message.split(/ At stake| This is not damage/)[0]}`,
      );
    } else if (blocker) {
      await stayIdle(instance, blocker);
    } else if (!wasExplained) {
      const ending = await runEngine(instance);
      if (ending.kind === 'exit') return ending.code;
      if (ending.kind === 'loadFailed') failedLoad = ending.log;
    }
  }
  return 0;
}
