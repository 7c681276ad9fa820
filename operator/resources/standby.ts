/** What `spec.standby` changes about the rest of an instance. */
import type { Status } from '../../crds/status.ts';
import type { Policy } from '../../protocol/manager.ts';
import { awaitsBootstrap, policyOf } from '../../protocol/policy.ts';
import { locationOf } from './jobs/store.ts';
import type { PersistentKV } from './persistentkv.ts';

/**
 * Whether `spec.backup.continuous` may name the very archive that `standby.store` reads, as when two regions have one
 * manifest. Without `standby.store.namespace` only the follower could tell, so that counts as well.
 */
export function readsOwnArchive({ metadata, spec: { standby, backup } }: PersistentKV): boolean {
  if (!standby?.store || !backup?.continuous) return false;
  const { instance = metadata.name, namespace = metadata.namespace } = standby.store;
  const { s3, azure } = backup.store;
  const isSameStore = locationOf(standby.store) === locationOf({ s3, azure });
  return isSameStore && instance === metadata.name && namespace === metadata.namespace;
}

export function shipsArchive(instance: PersistentKV): boolean {
  return instance.spec.backup?.continuous !== undefined && !readsOwnArchive(instance);
}

/** `policyOf`, with all that the resource's metadata adds. */
export function policyFor(instance: PersistentKV, status: Status | undefined = instance.status): Policy {
  const spec = readsOwnArchive(instance) ? { ...instance.spec, backup: undefined } : instance.spec;
  return policyOf(spec, status, instance.metadata.annotations);
}

/** It is a standby with nothing in it, or was promoted as one. */
export function awaitsFirstCopy({ spec, status }: PersistentKV): boolean {
  return status?.standby ? status.standby.empty === true : spec.standby !== undefined && status?.initialized !== true;
}

/** There is nothing to back up yet. */
export function awaitsData(instance: PersistentKV): boolean {
  return awaitsBootstrap(instance.spec, instance.status) || awaitsFirstCopy(instance);
}
