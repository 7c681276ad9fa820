import { MANAGER_PORT } from '../../../protocol/manager.ts';
import { Loop, type LoopOptions } from '../jobs/loop.ts';
import { Managers } from '../persistentkv/managers.ts';
import { Reports } from '../persistentkv/reports.ts';
import { observe } from './observe.ts';
import { decideOnce } from './plan.ts';

/** Runs restores and bootstraps until the client's signal aborts. */
export async function runRestoreController(options: LoopOptions): Promise<void> {
  const reports = new Reports(new Managers(MANAGER_PORT, options.sources.caches), (key) => loop.add(key));
  const loop: Loop = new Loop(options, async (address, refused) =>
    decideOnce(await observe(options.sources, reports, address, refused)),
  );
  await loop.run();
  await reports.stop();
}
