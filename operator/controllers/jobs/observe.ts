import type { Client } from '../../kube/client.ts';
import { POD, type Address, type Pod } from '../../kube/kinds.ts';
import { warningAbout } from '../../kube/warnings.ts';
import type { InstanceDefaults } from '../../resources/defaults.ts';
import { basisOf, hasTask, isRecorded, JOB_NAME_LABEL, type Task } from '../../resources/jobs/identity.ts';
import { createdAt, isControlledBy, JOB, oldestFirst, type Job } from '../../resources/jobs/kinds.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';
import type { Caches } from '../persistentkv/caches.ts';
import { endOf, stateOf, waiterOf, type Run } from './run.ts';
import type { Refused } from './step.ts';

export interface Sources {
  readonly client: Client;
  readonly caches: Caches;
  readonly defaults: InstanceDefaults;
}

/** What both controllers decide on. */
export interface JobObservation {
  /** Absent also while it is being deleted. */
  readonly instance?: PersistentKV;
  readonly defaults: InstanceDefaults;
  /** All Jobs of the controller's tasks, oldest first. */
  readonly jobs: readonly Job[];
  /** Those of them that are not recorded yet. */
  readonly runs: readonly Run[];
  /** Pods of those tasks that no Job owns. */
  readonly orphanedPods?: readonly Pod[];
  readonly refused: Refused;
  readonly now: number;
}

const MAX_PODS_READ = 50;

async function runOf(client: Client, job: Job, cached: readonly Pod[]): Promise<Run> {
  const { name, namespace } = job.metadata;
  const ofJob = (pods: readonly Pod[]): Run => ({ job, pods: pods.filter((pod) => isControlledBy(pod, job)) });
  const run = ofJob(cached);
  // The cache of pods may lag behind that of Jobs, and a failure is final.
  if (endOf(job) && stateOf(run, Date.now()).phase === 'Failed') {
    const { items } = await client.list(POD, { namespace, labelSelector: `${JOB_NAME_LABEL}=${name}` }, MAX_PODS_READ);
    return ofJob(items);
  }
  const waiter = waiterOf(run);
  return waiter ? { ...run, lastWarning: await warningAbout(client, waiter, createdAt(waiter)) } : run;
}

/** `expected` names Jobs that a status says exist. A miss in the cache proves nothing, so those are asked for. */
export async function observeJobs(
  { client, caches, defaults }: Sources,
  address: Address,
  { tasks, expected, refused }: { tasks: Task[]; expected: readonly (string | undefined)[]; refused: Refused },
): Promise<JobObservation> {
  const instance = caches.instances.get(address);
  const cached = caches.of(JOB, address);
  const missed = expected.filter((name) => name !== undefined).filter((name) => !caches.get(JOB, { ...address, name }));
  const found = await Promise.all([...new Set(missed)].map((name) => client.get(JOB, { ...address, name })));
  const all = [...cached, ...found.filter((job) => job !== undefined)];
  const jobs = oldestFirst(all.filter((job) => hasTask(job, ...tasks) && basisOf(job)));
  const pods = caches.of(POD, address);
  const runs = await Promise.all(jobs.filter((job) => !isRecorded(job)).map((job) => runOf(client, job, pods)));
  const orphanedPods = pods.filter((pod) => hasTask(pod, ...tasks) && !pod.metadata.ownerReferences?.length);
  const living = instance?.metadata.deletionTimestamp ? undefined : instance;
  const limits = caches.limitsOf(address.namespace);
  return { instance: living, defaults: { ...defaults, limits }, jobs, runs, orphanedPods, refused, now: Date.now() };
}
