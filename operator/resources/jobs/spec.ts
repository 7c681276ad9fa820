/** What a Job or a sidecar is told to do, and on which instance. */
import type { V1EnvVar } from '@kubernetes/client-node';
import type { FollowerSpec } from '../../../protocol/follower.ts';
import { JOB_ENV, type ArchiverSpec, type JobSpec, type Owner } from '../../../protocol/jobs.ts';
import { isReplicated } from '../../../protocol/policy.ts';
import { nameOf } from '../identity.ts';
import { podCountOf, type PersistentKV } from '../persistentkv.ts';
import { shipsArchive } from '../standby.ts';
import type { Task } from './identity.ts';
import { addressOf, ownStoreOf, type Access } from './store.ts';

export interface JobWorkload extends Access {
  readonly task: Task;
  readonly jobSpec: JobSpec;
}

export function ownerOf({ metadata: { namespace, name, uid } }: PersistentKV): Owner {
  return { namespace, name, uid };
}

function hostOf(instance: PersistentKV, ordinal?: number): string {
  return `${nameOf('pod', instance, ordinal)}.${nameOf('headless', instance)}.${instance.metadata.namespace}.svc`;
}

/** Where a Job finds the instance. */
export function addressesOf(instance: PersistentKV): { host: string; hosts?: string[] } {
  const hosts = Array.from({ length: podCountOf(instance) }, (_, ordinal) => hostOf(instance, ordinal));
  return { host: hostOf(instance), hosts: isReplicated(instance.spec, instance.status) ? hosts : undefined };
}

export function jobSpecVariable(jobSpec: JobSpec | ArchiverSpec | FollowerSpec): V1EnvVar {
  // The kubelet would expand $(NAME) in a prefix or a path.
  return { name: JOB_ENV.jobSpec, value: JSON.stringify(jobSpec).replaceAll('$', '\\u0024') };
}

/** A pod that was copied into another namespace finds out by this that its JobSpec is the original's. */
export const NAMESPACE_VARIABLE: V1EnvVar = {
  name: JOB_ENV.namespace,
  valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: 'metadata.namespace' } },
};

/** Undefined without `spec.backup`. */
export function drillOf(instance: PersistentKV): JobWorkload | undefined {
  const store = ownStoreOf(instance);
  if (!store) return undefined;
  const archive = shipsArchive(instance) || undefined;
  const jobSpec = { task: 'drill', owner: ownerOf(instance), store: addressOf(store), archive } as const;
  return { task: 'drill', store, encryption: instance.spec.backup?.encryption, jobSpec };
}
