import { queueOf, runLoop, type LoopOptions } from '../jobs/loop.ts';
import { observe } from './observe.ts';
import { decideOnce } from './plan.ts';

/** Looks after stores, schedules, backups and drills until the client's signal aborts. */
export function runBackupController(options: LoopOptions): Promise<void> {
  const { sources } = options;
  const queue = queueOf(options, async (address, refused) => decideOnce(await observe(sources, address, refused)));
  return runLoop(sources, queue);
}
