/** A claim can change neither its class nor, until it is bound, its size. One that never held data is made anew. */
import { isFromVelero } from '../../../resources/identity.ts';
import { REQUESTED_STORAGE, requestedStorageOf } from '../../../resources/stateful-set.ts';
import type { Observation } from '../observation.ts';
import type { Write } from './write.ts';

/** The next step of the replacement, or undefined if none is due. */
export function decideUnboundClaim({ instance, children, blockers }: Observation): Write | undefined {
  const { claim, statefulSet, pod } = children;
  if (blockers.some(({ role }) => role === 'claim')) return undefined;
  const mayHoldData = claim ? claim.spec?.volumeName || claim.status?.phase !== 'Pending' : pod?.spec?.nodeName;
  if (mayHoldData) return undefined;
  // A claim that the user made has no such annotation, and may be filling from a snapshot.
  const source = claim ?? statefulSet?.spec?.volumeClaimTemplates?.[0];
  const requested = source?.metadata?.annotations?.[REQUESTED_STORAGE];
  if (requested === undefined || requested === requestedStorageOf(instance.spec)) return undefined;
  if (claim?.spec?.dataSource ?? claim?.spec?.dataSourceRef ?? claim?.spec?.selector) return undefined;
  // Velero fills it from a file system backup once its pod runs.
  if (claim && isFromVelero(claim)) return undefined;
  // The StatefulSet goes first, or it would make the old claim again.
  if (statefulSet) return { role: 'statefulSet', verb: 'delete', object: statefulSet, only: 'same object' };
  if (!claim) return undefined;
  const message = `Claim ${claim.metadata.name} was never bound, and is replaced by one that matches spec.storage.`;
  const event = { type: 'Normal', reason: 'ClaimReplaced', message } as const;
  // If it was bound a moment ago, its version has changed and it stays.
  return { role: 'claim', verb: 'delete', object: claim, only: 'same version', event };
}
