/**
 * Writes the health checks for Argo CD and Flux. With --check it only says whether they are current.
 *
 * They are patches with no kind, so that `kubectl apply` refuses them. It would remove the object's other settings.
 */
import { stringify } from 'yaml';
import { writeGenerated } from '../../crds/generated.ts';
import { argoCdPatch } from './argo-cd.ts';
import { fluxPatch } from './flux.ts';

const FOLDER = 'charts/persistentkv/files/gitops';

function fileOf(name: string, target: string, patch: object): Record<string, string> {
  const header = `# Health checks for PersistentKV. Generated from charts/gitops/ by \`npm run generate\`.
#
#   kubectl patch ${target} --type merge --patch-file ${name}
`;
  return { [`${FOLDER}/${name}`]: header + stringify(patch, { lineWidth: 0 }) };
}

writeGenerated({
  ...fileOf('argo-cd-health.yaml', 'configmap argocd-cm -n argocd', argoCdPatch()),
  ...fileOf('flux-health.yaml', 'kustomization NAME -n flux-system', fluxPatch()),
});
