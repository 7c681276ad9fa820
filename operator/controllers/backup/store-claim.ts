/** The claim of a volume store. It has no owner, so the backups outlive the instance. */
import { bytesOf } from '../../../crds/quantity.ts';
import type { Finding } from '../../../protocol/manager.ts';
import { CLAIM, type Claim } from '../../kube/kinds.ts';
import { unchangedSince } from '../../kube/mutation.ts';
import { NEVER_PRUNE } from '../../resources/identity.ts';
import { labelsFor } from '../../resources/jobs/identity.ts';
import { storeClaimNameOf } from '../../resources/jobs/store.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../resources/persistentkv.ts';
import { keyOfStep, type Step } from '../jobs/step.ts';
import { ownershipOf } from '../persistentkv/ownership.ts';
import type { Observation } from './observation.ts';

export interface Setup {
  readonly steps: readonly Step[];
  /** No Job may write to the store. */
  readonly blocker?: Finding;
  /** The store works, but it or a schedule is not as asked. */
  readonly problem?: Finding;
}

/** The reason of a problem that stops no backup. */
export const STORE_CANNOT_GROW = 'StoreCannotGrow';

function create(seen: Observation, instance: PersistentKV, storage: string, storageClassName?: string): Setup {
  const name = storeClaimNameOf(instance);
  const { namespace } = instance.metadata;
  const object: Claim = {
    metadata: { name, namespace, labels: labelsFor('store', instance), annotations: NEVER_PRUNE },
    spec: { accessModes: ['ReadWriteOnce'], storageClassName, resources: { requests: { storage } } },
  };
  const step: Step = { verb: 'create', kind: CLAIM, object };
  const cause = seen.refused.get(keyOfStep(step));
  const message = `The API server refused claim ${name}: ${cause}. Correct spec.backup.store, or the quota or policy that forbids it.`;
  return { steps: [step], blocker: cause === undefined ? undefined : { reason: 'WriteRefused', message } };
}

function grow(seen: Observation, instance: PersistentKV, claim: Claim, storage: string): Setup {
  const { name } = claim.metadata;
  const object = { metadata: unchangedSince(claim), spec: { resources: { requests: { storage } } } };
  const event = { type: 'Normal', reason: 'ClaimGrowing', message: `Growing claim ${name} to ${storage}.` } as const;
  const step: Step = {
    verb: 'grow',
    kind: CLAIM,
    object,
    events: [{ kind: PERSISTENT_KV, about: instance, ...event }],
  };
  const cause = seen.refused.get(keyOfStep(step));
  const message = `Claim ${name} cannot grow to ${storage}: ${cause}. Set the size back, or use another claim.`;
  return { steps: [step], problem: cause === undefined ? undefined : { reason: STORE_CANNOT_GROW, message } };
}

function blockerIn(claim: Claim, instance: PersistentKV): Finding | undefined {
  const { name } = claim.metadata;
  const ownership = ownershipOf('other', claim, instance);
  if (ownership === 'own') return undefined;
  if (ownership === 'leaving') {
    const message = `Claim ${name} is being deleted, with its backups. The deletion finishes when the Jobs that used it are deleted.`;
    return { reason: 'WaitingForDeletion', message };
  }
  const advice = `To keep backups on it, set spec.backup.store.volume.claimName to ${name} in place of size.`;
  return { reason: 'Conflict', message: `Claim ${name} exists and is not this instance's. ${advice}` };
}

export function decideClaim(seen: Observation, instance: PersistentKV): Setup {
  const { size, storageClassName } = instance.spec.backup?.store.volume ?? {};
  const { claim } = seen;
  if (size === undefined) return { steps: [] };
  if (!claim) return create(seen, instance, String(size), storageClassName);
  const blocker = blockerIn(claim, instance);
  if (blocker) return { steps: [], blocker };
  const requested = bytesOf(claim.spec?.resources?.requests?.storage ?? 0);
  if (claim.spec?.volumeName || claim.status?.phase !== 'Pending') {
    const due = claim.status?.phase === 'Bound' && bytesOf(size) > requested;
    return due ? grow(seen, instance, claim, String(size)) : { steps: [] };
  }
  // One that was never bound holds nothing, and cannot be changed. If it was bound a moment ago, its version differs.
  const wrongClass = storageClassName !== undefined && storageClassName !== claim.spec?.storageClassName;
  const replace = wrongClass || bytesOf(size) > requested;
  return { steps: replace ? [{ verb: 'delete', kind: CLAIM, object: claim, only: 'same version' }] : [] };
}
