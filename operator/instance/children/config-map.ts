import { POLICY_FILE, type Policy } from '../../../crds/contract.ts';
import type { ConfigMap } from '../../runtime/kinds.ts';
import type { Instance } from '../instance.ts';
import { ownedMetadata } from './identity.ts';

export function configMapOf(instance: Instance, policy: Policy): ConfigMap {
  return { metadata: ownedMetadata('config', instance), data: { [POLICY_FILE]: JSON.stringify(policy, undefined, 2) } };
}
