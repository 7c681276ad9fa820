import type { Instance } from './instance.ts';
import { fingerprint, type StartBlocker } from './prepare.ts';

const LOOK_EVERY_MS = 250;
/** Files must be this still before they are judged again: a copy that is half made looks like a torn tail. */
const QUIET_MS = 3000;
const PASSING_CAUSE_MS = 1000;

/** Keeps the pod up with no engine and the reason on show, until there is cause to try again. */
export async function stayIdle(instance: Instance, blocker: StartBlocker): Promise<void> {
  const { layout, record, configSource, restores, membership, statusStore, wakeup, log, stopping } = instance;
  const { reason, message } = blocker;
  if (statusStore.serving.message !== message) log[blocker.kind === 'unfilled' ? 'info' : 'error']({ reason }, message);
  if (blocker.kind === 'unfilled') statusStore.starting('Bootstrapping', message);
  else statusStore.halt({ reason, message });

  const revision = configSource.policy.revision;
  let files = await fingerprint(layout);
  let retryAt = blocker.kind === 'passing' ? performance.now() + PASSING_CAUSE_MS : Infinity;
  while (!stopping.aborted && configSource.policy.revision === revision && performance.now() < retryAt) {
    await wakeup.wait(LOOK_EVERY_MS);
    if (restores.pending && membership.mayRestore && blocker.kind !== 'passing') return;
    await configSource.refresh();
    if (record.loaded && blocker.kind !== 'passing') await restores.cleanUp();
    const now = await fingerprint(layout);
    if (now !== files) retryAt = performance.now() + QUIET_MS;
    files = now;
  }
}
