import type { V1StatefulSetSpec } from '@kubernetes/client-node';
import { GROUP } from '../../crds/names.ts';
import type { Spec } from '../../crds/persistentkv.ts';
import { bytesOf } from '../../crds/quantity.ts';
import type { Claim, StatefulSet } from '../kube/kinds.ts';
import type { InstanceDefaults } from './defaults.ts';
import { CLAIM_TEMPLATE, labelsOf, nameOf, NEVER_PRUNE, unsavedMetadata } from './identity.ts';
import { lineAnnotationOf } from './lines.ts';
import { isAsleep, podCountOf, primaryOrdinalOf, type PersistentKV } from './persistentkv.ts';
import { podTemplateOf } from './pod-template.ts';

/** What `kubectl rollout restart` sets on the pod template. */
export const RESTARTED_AT = 'kubectl.kubernetes.io/restartedAt';

/** On a claim made from our template: what the spec asked for then. Admission may have made something else of it. */
export const REQUESTED_STORAGE = `${GROUP}/requested-storage`;

/** On a claim that a change of storage made: the id of that change. */
export const STORAGE_CHANGE = `${GROUP}/storage-change`;

export function requestedStorageOf({ storage }: Spec): string {
  return `${storage.storageClassName ?? ''}/${bytesOf(storage.size)}`;
}

function claimTemplateOf(instance: PersistentKV, defaults: InstanceDefaults): Claim {
  const { size, storageClassName } = instance.spec.storage;
  const change = instance.status?.storageChange;
  const annotations = {
    ...NEVER_PRUNE,
    ...lineAnnotationOf(instance, defaults),
    [REQUESTED_STORAGE]: requestedStorageOf(instance.spec),
    ...(change && { [STORAGE_CHANGE]: change.id }),
  };
  return {
    metadata: { name: CLAIM_TEMPLATE, labels: labelsOf(instance), annotations },
    spec: { accessModes: ['ReadWriteOnce'], storageClassName, resources: { requests: { storage: String(size) } } },
  };
}

/** A range that starts at the primary is the only way to stop the pods below it first. */
function ordinalsOf(instance: PersistentKV): Pick<V1StatefulSetSpec, 'replicas' | 'ordinals'> {
  if (!isAsleep(instance)) return { replicas: podCountOf(instance) };
  if (instance.status?.hibernation?.phase !== 'StoppingReplicas') return { replicas: 0 };
  const start = primaryOrdinalOf(instance);
  return { replicas: 1, ordinals: start > 0 ? { start } : undefined };
}

export function statefulSetOf(instance: PersistentKV, defaults: InstanceDefaults, live?: StatefulSet): StatefulSet {
  const template = podTemplateOf(instance, defaults);
  const restartedAt = live?.spec?.template.metadata?.annotations?.[RESTARTED_AT];
  const annotations = { ...(restartedAt && { [RESTARTED_AT]: restartedAt }), ...template.metadata?.annotations };
  return {
    metadata: unsavedMetadata('statefulSet', instance),
    spec: {
      ...ordinalsOf(instance),
      serviceName: nameOf('headless', instance),
      selector: { matchLabels: labelsOf(instance) },
      // Members that wait for each other could not start in order, and this field can never change.
      podManagementPolicy: 'Parallel',
      // The operator decides when a restart is wanted and safe.
      updateStrategy: { type: 'OnDelete' },
      persistentVolumeClaimRetentionPolicy: { whenDeleted: 'Retain', whenScaled: 'Retain' },
      template: { ...template, metadata: { ...template.metadata, annotations } },
      // These cannot change. A claim grows by a patch to the claim itself.
      volumeClaimTemplates: live?.spec?.volumeClaimTemplates ?? [claimTemplateOf(instance, defaults)],
    },
  };
}
