import { GROUP } from '../../crds/names.ts';
import { POLICY_FILE, type Policy } from '../../protocol/manager.ts';
import type { ConfigMap } from '../kube/kinds.ts';
import { ownedMetadata } from './identity.ts';
import type { PersistentKV } from './persistentkv.ts';

/** `status.volume.id`, where a cluster backup tool keeps it: such a tool brings a resource back without its status. */
export const VOLUME_ID_ANNOTATION = `${GROUP}/volume-id`;

export function configMapOf(instance: PersistentKV, policy: Policy, volumeId?: string): ConfigMap {
  const annotations = volumeId === undefined ? undefined : { [VOLUME_ID_ANNOTATION]: volumeId };
  return {
    metadata: { ...ownedMetadata('config', instance), annotations },
    data: { [POLICY_FILE]: JSON.stringify(policy, undefined, 2) },
  };
}
