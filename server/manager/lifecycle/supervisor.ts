import { rejectSwap } from '../restore/swap.ts';
import type { Instance } from './instance.ts';
import { obstacleOf, prepareVolume } from './prepare.ts';
import { runEngine } from './engine-run.ts';
import { SoleWriter } from './volume-lock.ts';
import { stayIdle } from './idle.ts';

/** Runs the engine until the pod stops, and answers the container's exit code. */
export async function supervise(instance: Instance): Promise<number> {
  const { orders, record, stopping } = instance;
  const soleWriter = new SoleWriter(instance);
  let failedLoad: readonly string[] | undefined;
  while (!stopping.aborted) {
    await orders.refresh();
    const obstacle = await soleWriter.ensure().then(
      () => prepareVolume(instance, failedLoad),
      (error: unknown) => obstacleOf(error, instance.layout),
    );
    const wasExplained = failedLoad !== undefined;
    failedLoad = undefined;
    if (stopping.aborted) break;

    if (obstacle && record.state.swap?.step === 'try') {
      // What follows in a halt's message are ways out, which a restore that is taken back has no need of.
      await rejectSwap(
        record,
        `The restored data does not load: ${obstacle.message.split(/ At stake| This is not damage/)[0]}`,
      );
    } else if (obstacle) {
      await stayIdle(instance, obstacle);
    } else if (!wasExplained) {
      const ending = await runEngine(instance);
      if (ending.kind === 'exit') return ending.code;
      if (ending.kind === 'loadFailed') failedLoad = ending.log;
    }
  }
  return 0;
}
