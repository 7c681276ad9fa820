import { LIMIT_RANGE, RESOURCE_QUOTA } from '../../operator/kube/kinds.ts';
import type { NamespaceLimits } from '../../operator/resources/namespace-limits.ts';
import type { Kubectl } from './kubectl.ts';

/** A user who may not read them gets the usual sizes, and the API server still has the last word. */
export async function namespaceLimitsOf(kubectl: Kubectl): Promise<NamespaceLimits> {
  const [ranges, quotas] = await Promise.all([
    kubectl.list(LIMIT_RANGE).catch(() => []),
    kubectl.list(RESOURCE_QUOTA).catch(() => []),
  ]);
  return { ranges, quotas };
}
