import type { Instance } from './instance.ts';
import { fingerprint, type Obstacle } from './prepare.ts';

const LOOK_EVERY_MS = 250;
/** Files must be this still before they are judged again: a copy that is half made looks like a torn tail. */
const QUIET_MS = 3000;
const PASSING_CAUSE_MS = 1000;

/** Keeps the pod up with no engine and the reason on show, until there is cause to try again. */
export async function stayIdle(instance: Instance, obstacle: Obstacle): Promise<void> {
  const { layout, record, orders, restores, membership, board, bell, log, stopping } = instance;
  const { reason, message } = obstacle;
  if (board.serving.message !== message) log[obstacle.kind === 'unfilled' ? 'info' : 'error']({ reason }, message);
  if (obstacle.kind === 'unfilled') board.starting('Bootstrapping', message);
  else board.halt({ reason, message });

  const revision = orders.policy.revision;
  let files = await fingerprint(layout);
  let retryAt = obstacle.kind === 'passing' ? performance.now() + PASSING_CAUSE_MS : Infinity;
  while (!stopping.aborted && orders.policy.revision === revision && performance.now() < retryAt) {
    await bell.wait(LOOK_EVERY_MS);
    if (restores.pending && membership.mayRestore && obstacle.kind !== 'passing') return;
    await orders.refresh();
    if (record.loaded && obstacle.kind !== 'passing') await restores.tidy();
    const now = await fingerprint(layout);
    if (now !== files) retryAt = performance.now() + QUIET_MS;
    files = now;
  }
}
