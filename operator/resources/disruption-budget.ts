import type { DisruptionBudget } from '../kube/kinds.ts';
import { labelsOf, ownedMetadata } from './identity.ts';
import type { PersistentKV } from './persistentkv.ts';

export function disruptionBudgetOf(instance: PersistentKV, minAvailable: number): DisruptionBudget {
  return {
    metadata: ownedMetadata('budget', instance),
    spec: {
      minAvailable,
      selector: { matchLabels: labelsOf(instance) },
      // A budget of one pod is not healthy while that pod is unready, so this blocks its eviction then too.
      unhealthyPodEvictionPolicy: 'IfHealthyBudget',
    },
  };
}
