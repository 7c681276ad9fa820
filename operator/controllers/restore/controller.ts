import { isOpenLoss } from '../../../crds/spec/data-loss.ts';
import { MANAGER_PORT } from '../../../protocol/manager.ts';
import { awaitsBootstrap } from '../../../protocol/policy.ts';
import { keyOf, type Address } from '../../kube/kinds.ts';
import { BACKUP, createdAt, hasEnded, RESTORE, type Backup } from '../../resources/jobs/kinds.ts';
import { queueOf, runLoop, type LoopOptions } from '../jobs/loop.ts';
import { observeJobs, type Sources } from '../jobs/observe.ts';
import type { Refused } from '../jobs/step.ts';
import { Managers } from '../persistentkv/managers.ts';
import { Reports } from '../persistentkv/reports.ts';
import type { Observation } from './observation.ts';
import { decideOnce } from './plan.ts';
import { isOpen } from './restores.ts';

async function observe(sources: Sources, reports: Reports, address: Address, refused: Refused): Promise<Observation> {
  const { caches } = sources;
  const restores = caches.of(RESTORE, address);
  const own = caches.instances.get(address)?.status;
  const statuses = [...restores.map(({ status }) => status), own?.bootstrap, own?.restore?.automatic];
  const expected = statuses.filter((status) => !hasEnded(status)).map((status) => status?.job);
  const seen = await observeJobs(sources, address, { tasks: ['restore', 'bootstrap', 'lost-data'], expected, refused });
  const { instance } = seen;

  const backups = new Map<string, Backup>();
  for (const name of [...restores.map(({ spec }) => spec.source.backup), instance?.spec.bootstrap?.backup]) {
    const backup = name === undefined ? undefined : caches.get(BACKUP, { ...address, name });
    if (backup) backups.set(backup.metadata.name, backup);
  }

  const bootstrap = instance?.status?.bootstrap;
  const bootstrapping = instance && awaitsBootstrap(instance.spec, instance.status);
  const restoring = restores.some((restore) => isOpen(restore, seen.now));
  const busy =
    bootstrapping ||
    (bootstrap && bootstrap.phase !== 'Completed') ||
    restoring ||
    isOpenLoss(instance?.status?.dataLoss);
  const key = keyOf(address);
  reports.follow(key, instance && busy ? caches.owned('pod', instance) : undefined);
  const contact = await reports.fresh(key);
  reports.expectChange(key, seen.runs.length > 0);

  const claim = instance && caches.owned('claim', instance);
  const claimIsOlder = instance !== undefined && claim !== undefined && createdAt(claim) < createdAt(instance);
  return { ...seen, restores, backups, contact, claimIsOlder };
}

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
