import { Loop, type LoopOptions } from '../jobs/loop.ts';
import { observe } from './observe.ts';
import { decideOnce } from './plan.ts';

/** Looks after stores, schedules, backups and drills until the client's signal aborts. */
export function runBackupController(options: LoopOptions): Promise<void> {
  return new Loop(options, async (address, refused) =>
    decideOnce(await observe(options.sources, address, refused)),
  ).run();
}
