import type { PersistentKV } from '../../operator/resources/persistentkv.ts';
import type { ArchiveReport } from '../../protocol/archive.ts';
import type { Kubectl } from './kubectl.ts';
import { askPrimary } from './tunnel.ts';

/**
 * The archive as the primary sees it now. The status is seconds behind, and stands still while the operator is down, so
 * it serves only where the pod cannot be asked.
 */
export async function currentArchiveOf(
  kubectl: Kubectl,
  instance: PersistentKV,
): Promise<Omit<ArchiveReport, 'ok'> | undefined> {
  const { spec, status } = instance;
  if (!spec.backup?.continuous) return undefined;
  const live = (await askPrimary(kubectl, instance))?.archive;
  return live ? { ...live, windows: live.windows ?? status?.archive?.windows } : status?.archive;
}
