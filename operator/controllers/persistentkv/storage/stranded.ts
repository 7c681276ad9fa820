/** An instance of one pod that was deleted in a change of storage, and made again. Only its status knew of the change. */
import { nameOf } from '../../../resources/identity.ts';
import { STORAGE_CHANGE } from '../../../resources/stateful-set.ts';
import type { Observation } from '../observation.ts';
import type { Blocker } from '../ownership.ts';

/** The first claim may be new and blank, while the extra member's has the only copy. One pod would come up empty. */
export function strandedDataOf({ instance, children, spareClaims = [] }: Observation): Blocker | undefined {
  if (children.statefulSet || instance.status?.storageChange || instance.status?.volume) return undefined;
  const name = nameOf('claim', instance, 1);
  const extra = spareClaims.find(({ metadata }) => metadata.name === name);
  if (!extra?.spec?.volumeName || extra.metadata.annotations?.[STORAGE_CHANGE] === undefined) return undefined;
  const message =
    `Claim ${name} is from a change of spec.storage, and may hold the only copy of the data. Set spec.instances to 2, ` +
    'so that the pod with the latest data becomes the primary. Once both are in sync, you can lower it again. Delete ' +
    'that claim when its pod is gone.';
  return { role: 'statefulSet', reason: 'StorageChangeInterrupted', message };
}
