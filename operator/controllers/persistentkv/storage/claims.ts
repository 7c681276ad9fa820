/** Which claims a change of `spec.storage` must replace. */
import { bytesOf } from '../../../../crds/quantity.ts';
import type { Claim } from '../../../kube/kinds.ts';
import { isFromVelero } from '../../../resources/identity.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';
import { REQUESTED_STORAGE, requestedStorageOf, STORAGE_CHANGE } from '../../../resources/stateful-set.ts';
import { membersOf, type Observation } from '../observation.ts';

type Annotated = { readonly metadata?: { readonly annotations?: Record<string, string> } };

/** Of a claim, or of the template for claims. */
export function isMadeByChange({ status }: PersistentKV, { metadata }: Annotated): boolean {
  return status?.storageChange !== undefined && metadata?.annotations?.[STORAGE_CHANGE] === status.storageChange.id;
}

export function asksForSpec({ spec }: PersistentKV, { metadata }: Annotated): boolean {
  return metadata?.annotations?.[REQUESTED_STORAGE] === requestedStorageOf(spec);
}

/** It has no volume, and nothing is filling one for it. */
export function isEmpty(claim: Claim): boolean {
  const { volumeName, dataSource, dataSourceRef, selector } = claim.spec ?? {};
  return (volumeName ?? dataSource ?? dataSourceRef ?? selector) === undefined && !isFromVelero(claim);
}

/** A provider may give more than was asked for, and a claim that could not grow has less. */
function sizeOf({ spec, status }: Claim): number {
  const requested = bytesOf(spec?.resources?.requests?.storage ?? 0);
  return Math.min(requested, bytesOf(status?.capacity?.storage ?? requested));
}

/**
 * Only an edit moves data. A claim may also differ from the spec because it grew by itself, was restored into another
 * class, or is from an earlier instance.
 */
export function isOutdated({ instance, children: { claim } }: Pick<Observation, 'instance' | 'children'>): boolean {
  const before = instance.status?.storage?.requested;
  if (!claim || !before) return false;
  if (isMadeByChange(instance, claim)) return !asksForSpec(instance, claim);
  const { size, storageClassName } = instance.spec.storage;
  const hasNewClass = storageClassName !== undefined && storageClassName !== before.storageClassName;
  if (hasNewClass && storageClassName !== claim.spec?.storageClassName) return true;
  return bytesOf(size) < bytesOf(before.size) && bytesOf(size) < sizeOf(claim);
}

/** The extra member's claim does not count: it goes in the end anyway. */
export function membersToMove(seen: Observation): Observation[] {
  const members = membersOf(seen);
  // With no volume at all, the claims are simply made anew.
  if (!members.some(({ children }) => children.claim?.spec?.volumeName)) return [];
  return members.filter((member) => member.ordinal < seen.instance.spec.instances && isOutdated(member));
}
