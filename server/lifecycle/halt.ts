import type { Instance } from './instance.ts';
import { fingerprint, type Halt } from './prepare.ts';

const LOOK_EVERY_MS = 250;
/** Files must be this still before they are judged again: a copy that is half made looks like a torn tail. */
const QUIET_MS = 3000;
const PASSING_CAUSE_MS = 1000;

/** Keeps the pod up, with the reason on show, until there is cause to try again. */
export async function stayHalted(instance: Instance, halt: Halt): Promise<void> {
  const { layout, orders, board, bell, log, stopping } = instance;
  const { reason, message } = halt;
  if (board.serving.message !== message) log.error({ reason }, message);
  board.halt({ reason, message });

  const revision = orders.policy.revision;
  let files = await fingerprint(layout);
  let retryAt = halt.passing ? performance.now() + PASSING_CAUSE_MS : Infinity;
  while (!stopping.aborted && orders.policy.revision === revision && performance.now() < retryAt) {
    await bell.wait(LOOK_EVERY_MS);
    await orders.refresh();
    const now = await fingerprint(layout);
    if (now !== files) retryAt = performance.now() + QUIET_MS;
    files = now;
  }
}
