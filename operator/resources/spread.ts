import type { V1Affinity } from '@kubernetes/client-node';
import type { Wire } from '../kube/kinds.ts';
import { labelsOf } from './identity.ts';
import type { PersistentKV } from './persistentkv.ts';

const WEIGHTS = { 'kubernetes.io/hostname': 100, 'topology.kubernetes.io/zone': 50 };

/**
 * Members keep apart where they can, unless the user has said how. A single pod has this too, so that adding replicas
 * changes no template.
 */
export function affinityOf(instance: PersistentKV): Wire<V1Affinity> | undefined {
  const { affinity, topologySpreadConstraints } = instance.spec.pod;
  const chosen: Wire<V1Affinity> | undefined = affinity;
  if (chosen?.podAntiAffinity ?? topologySpreadConstraints) return chosen;
  const terms = Object.entries(WEIGHTS).map(([topologyKey, weight]) => ({
    weight,
    podAffinityTerm: { topologyKey, labelSelector: { matchLabels: labelsOf(instance) } },
  }));
  return { ...chosen, podAntiAffinity: { preferredDuringSchedulingIgnoredDuringExecution: terms } };
}
