import type { Restore } from '../jobs/resources.ts';
import { isOpen } from './restores.ts';

export const RESTORES_KEPT = 20;

const DEPLOYMENT_MARKS =
  /^(argocd\.argoproj\.io|[a-z]+\.toolkit\.fluxcd\.io|meta\.helm\.sh)\/|^app\.kubernetes\.io\/(instance|managed-by)$/;

/** Such a tool would make a deleted Restore again, and that would run. Its source bounds their number. */
function isDeployed({ metadata: { labels, annotations } }: Restore): boolean {
  return Object.keys({ ...labels, ...annotations }).some((key) => DEPLOYMENT_MARKS.test(key));
}

/** `restores` is oldest first. */
export function obsolete(restores: readonly Restore[], now: number): Restore[] {
  return restores.filter((restore) => !isOpen(restore, now) && !isDeployed(restore)).slice(0, -RESTORES_KEPT);
}
