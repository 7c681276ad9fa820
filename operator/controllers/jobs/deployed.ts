import type { KubeObject } from '../../kube/kinds.ts';

const DEPLOYMENT_MARKS =
  /^(argocd\.argoproj\.io|[a-z]+\.toolkit\.fluxcd\.io|meta\.helm\.sh)\/|^app\.kubernetes\.io\/(instance|managed-by)$/;

/** Such a tool would make a deleted Backup or Restore again, and that would run. Its source bounds their number. */
export function isDeployed({ metadata: { labels, annotations } }: KubeObject): boolean {
  return Object.keys({ ...labels, ...annotations }).some((key) => DEPLOYMENT_MARKS.test(key));
}
