import { networkPolicyOf } from '../../../resources/network-policy.ts';
import type { Observation } from '../observation.ts';
import { ensure, type Write } from './write.ts';

export function networkPolicyWrites(seen: Observation): Write[] {
  const desired = networkPolicyOf(seen.instance, seen.defaults);
  const live = seen.children.networkPolicy;
  if (desired) return ensure('networkPolicy', desired, live);
  return live ? [{ role: 'networkPolicy', verb: 'delete', object: live, only: 'same object' }] : [];
}
