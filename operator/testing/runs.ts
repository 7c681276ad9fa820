/** Plain data for the tables: Jobs and their pods at each stage. */
import { timeOf } from '../../crds/time.ts';
import type { BackupSummary, Result } from '../../protocol/jobs.ts';
import type { Run } from '../controllers/jobs/run.ts';
import type { Plan } from '../controllers/jobs/step.ts';
import type { Metadata, Pod } from '../kube/kinds.ts';
import { BASIS_ANNOTATION, labelsFor, RECORDED_ANNOTATION, type Task } from '../resources/jobs/identity.ts';
import type { Job } from '../resources/jobs/kinds.ts';
import { instanceOf, NOW } from './scenes.ts';

export const STORE = { volume: { claimName: 'kv-backups' } };

export function ago(seconds: number): string {
  return timeOf(NOW - seconds * 1000);
}

export function metadataOf(name: string, age = 60): Metadata {
  return { name, namespace: 'shop', uid: `${name}-uid`, resourceVersion: '1', creationTimestamp: ago(age) };
}

export function summaryOf(id: string): BackupSummary {
  const stored = { storedBytes: 1536, plainBytes: 4096, sha256: 'abc', location: `kv/${id}`, encrypted: false };
  return { id, name: id, takenAt: ago(30), method: 'RDB', engine: 'Valkey 8.1.1', keys: 7, ...stored };
}

export function backedUp(id: string, removed: string[] = []): Result {
  return { outcome: 'backedUp', backup: summaryOf(id), seconds: 1.234, removed };
}

export const DENIED: Result = { outcome: 'failed', reason: 'StoreDenied', message: 'The keys are wrong.' };

type ContainerState = NonNullable<NonNullable<Pod['status']>['containerStatuses']>[number]['state'];

export function podOf(phase: string, state: ContainerState, { sidecar = false, age = 50 } = {}): Pod {
  const common = { image: 'server:1', imageID: '', ready: false, restartCount: 0 };
  const others = sidecar ? [{ ...common, name: 'mesh', state: { running: {} } }] : [];
  return {
    metadata: metadataOf('pod', age),
    status: { phase, containerStatuses: [{ ...common, name: 'job', state }, ...others] },
  };
}

export const running = podOf('Running', { running: {} }, { age: 10 });

export function exited(exitCode: number, message: Result | string, { sidecar = false, reason = 'Error' } = {}): Pod {
  const text = typeof message === 'string' ? message : JSON.stringify(message);
  const stopped = exitCode === 0 ? 'Succeeded' : 'Failed';
  const terminated = { exitCode, reason, message: text, finishedAt: ago(20) };
  return podOf(sidecar ? 'Running' : stopped, { terminated }, { sidecar });
}

export interface JobFacts {
  readonly task?: Task;
  readonly owner?: { readonly kind: string; readonly uid: string };
  readonly end?: 'Complete' | 'Failed' | 'DeadlineExceeded';
  readonly recorded?: boolean;
  readonly age?: number;
}

export function jobNamed(name: string, { task = 'backup', owner, end, recorded, age }: JobFacts = {}): Job {
  const annotations = {
    [BASIS_ANNOTATION]: JSON.stringify({ instanceUid: 'kv-uid', store: STORE }),
    ...(recorded && { [RECORDED_ANNOTATION]: 'true' }),
  };
  const ownerReferences = owner && [{ apiVersion: '', name: '', controller: true, ...owner }];
  const type = end === 'Complete' ? end : 'Failed';
  return {
    metadata: { ...metadataOf(name, age), labels: labelsFor(task, instanceOf()), annotations, ownerReferences },
    spec: { template: {}, activeDeadlineSeconds: 60 },
    status: { conditions: end && [{ type, status: 'True', reason: end, lastTransitionTime: ago(19) }] },
  };
}

export function runNamed(name: string, facts: JobFacts, ...pods: Pod[]): Run {
  return { job: jobNamed(name, facts), pods };
}

export function stepsIn({ steps }: Pick<Plan, 'steps'>): string[] {
  return steps.map(
    ({ verb, kind, object }) => `${verb} ${kind.kind.replace(/^PersistentKV(?=.)/, '')} ${object.metadata.name}`,
  );
}

/** The status that the plan gives the object of this name. */
export function statusIn({ steps }: Plan, name: string): object | undefined {
  const step = steps.find(({ verb, object }) => verb === 'status' && object.metadata.name === name);
  return step?.verb === 'status' ? step.object.status : undefined;
}

/** The Job that the plan creates, a minute later, and with no pod since a LimitRange refuses it. */
export function refusedRunIn({ steps }: Plan): Run {
  const created = steps.find(({ verb, kind }) => verb === 'create' && kind.kind === 'Job');
  if (!created) throw new Error('No Job was planned.');
  const { metadata } = created.object;
  const message = 'Error creating: maximum memory usage per Container is 300Mi, but limit is 1Gi';
  const job = { metadata: { ...metadataOf(metadata.name), ...metadata } };
  return { job, pods: [], lastWarning: { reason: 'FailedCreate', message } };
}
