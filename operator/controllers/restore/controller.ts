import { MANAGER_PORT } from '../../../protocol/manager.ts';
import { queueOf, runLoop, type LoopOptions } from '../jobs/loop.ts';
import { Managers } from '../persistentkv/managers.ts';
import { Reports } from '../persistentkv/reports.ts';
import { observe } from './observe.ts';
import { decideOnce } from './plan.ts';

/** Runs restores and bootstraps until the client's signal aborts. */
export async function runRestoreController(options: LoopOptions): Promise<void> {
  const { sources } = options;
  const reports: Reports = new Reports(new Managers(MANAGER_PORT, sources.caches), (key) => queue.add(key));
  const queue = queueOf(options, async (address, refused) =>
    decideOnce(await observe(sources, reports, address, refused)),
  );
  await runLoop(sources, queue);
  await reports.stop();
}
