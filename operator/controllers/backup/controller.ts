import { awaitsBootstrap } from '../../../protocol/policy.ts';
import { CLAIM, type Address, type Kind, type KubeObject } from '../../kube/kinds.ts';
import { cronJobNameOf, type ScheduledTask } from '../../resources/jobs/identity.ts';
import { BACKUP, CRON_JOB, hasEnded, oldestFirst, type CronJob } from '../../resources/jobs/kinds.ts';
import { ownStoreOf } from '../../resources/jobs/store.ts';
import { queueOf, runLoop, type LoopOptions } from '../jobs/loop.ts';
import { observeJobs, type Sources } from '../jobs/observe.ts';
import type { Refused } from '../jobs/step.ts';
import type { Caches } from '../persistentkv/caches.ts';
import { scheduleOf } from './cron-jobs.ts';
import type { Observation } from './observation.ts';
import { decideOnce } from './plan.ts';
import { scheduledJobOf } from './scheduled.ts';

function wantedIn(caches: Caches, namespace: string | undefined): Set<string> {
  const here = ({ metadata }: KubeObject): boolean => metadata.namespace === namespace;
  const restores = caches.restores.values().filter((restore) => here(restore) && !hasEnded(restore.status));
  const bootstrapping = caches.instances.values().filter((one) => here(one) && awaitsBootstrap(one.spec, one.status));
  const names = [
    ...restores.map(({ spec }) => spec.source.backup),
    ...bootstrapping.map(({ spec: { bootstrap } }) => bootstrap?.backup ?? bootstrap?.store?.source?.backup),
  ];
  return new Set(names.filter((name) => name !== undefined));
}

async function observe(sources: Sources, address: Address, refused: Refused): Promise<Observation> {
  const { client, caches } = sources;
  const backups = oldestFirst(caches.of(BACKUP, address));
  const open = backups.filter(({ status }) => !hasEnded(status));
  const expected = open.map((backup) => backup.status?.job ?? scheduledJobOf(backup));
  const seen = await observeJobs(sources, address, { tasks: ['backup', 'drill'], expected, refused });
  const { instance } = seen;

  // The caches hold only what has our label, so a miss does not prove that the name is free.
  const find = async <T extends KubeObject>(kind: Kind<T>, name: string, needed: boolean): Promise<T | undefined> =>
    caches.get(kind, { ...address, name }) ?? (needed ? client.get(kind, { ...address, name }) : undefined);
  const cronJob = async (task: ScheduledTask): Promise<CronJob | undefined> =>
    instance && find(CRON_JOB, cronJobNameOf(task, instance), scheduleOf(task, instance) !== undefined);
  const claimName = instance && ownStoreOf(instance)?.volume?.claimName;
  const [backup, drill, claim] = await Promise.all([
    cronJob('backup'),
    cronJob('drill'),
    claimName === undefined ? undefined : find(CLAIM, claimName, true),
  ]);
  const names = seen.runs.map(({ job }) => job.metadata.name);
  return {
    ...seen,
    backups,
    cronJobs: { backup, drill },
    claim,
    wanted: backups.length > 0 ? wantedIn(caches, address.namespace) : new Set(),
    taken: new Set(names.filter((name) => caches.get(BACKUP, { ...address, name }))),
  };
}

/** Looks after stores, schedules, backups and drills until the client's signal aborts. */
export function runBackupController(options: LoopOptions): Promise<void> {
  const { sources } = options;
  const queue = queueOf(options, async (address, refused) => decideOnce(await observe(sources, address, refused)));
  return runLoop(sources, queue);
}
