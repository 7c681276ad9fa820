/** Whether the store of `spec.backup` is still the one that the last good backup went to. */
import type { Success } from '../../../crds/runs.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { Claim } from '../../kube/kinds.ts';
import type { Backup } from '../../resources/jobs/kinds.ts';
import { locationOf, ownStoreOf } from '../../resources/jobs/store.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';

interface StoreIdentity {
  readonly lastSuccess?: Success;
  readonly missing?: Finding;
}

const ADVICE = 'To make a backup now, create a PersistentKVBackup.';

/** `claim` is the one that `spec.backup.store` names now, if it exists. */
export function storeIdentityOf(
  instance: PersistentKV,
  latest: Success | undefined,
  backups: readonly Backup[],
  claim: Claim | undefined,
): StoreIdentity {
  if (!latest) return {};
  const before = instance.status?.backup?.lastSuccess;
  const known = before?.name === latest.name && before.time === latest.time ? before : undefined;
  const used = backups.find(({ status }) => status?.id !== undefined && status.id === latest.backupId)?.status?.store;
  const store = known?.store ?? (used && locationOf(used));
  const lastSuccess = { ...latest, store, claimUid: known?.claimUid };
  const current = ownStoreOf(instance);
  if (!current || store === undefined) return { lastSuccess };
  if (store !== locationOf(current)) {
    const message = `That backup is in ${store}, and spec.backup.store now names ${locationOf(current)}. ${ADVICE}`;
    return { lastSuccess, missing: { reason: 'StoreChanged', message } };
  }
  if (!current.volume) return { lastSuccess };
  // A claim cannot go while a Job's pod names it, so the one that is there when a backup is recorded is the one it used.
  const claimUid = lastSuccess.claimUid ?? claim?.metadata.uid;
  if (claim && claimUid === claim.metadata.uid) return { lastSuccess: { ...lastSuccess, claimUid } };
  const message = `That backup was on ${store}, which has been deleted since. ${ADVICE}`;
  return { lastSuccess, missing: { reason: 'StoreLost', message } };
}
