import assert from 'node:assert/strict';
import { CONTROL_PLANE_NODE } from '../cluster.ts';
import { eventually } from '../eventually.ts';
import { requireExclusive } from '../exclusive.ts';
import { kubectl, onNode } from '../kubectl.ts';
import { crictl } from './node.ts';

const MANIFEST = '/etc/kubernetes/manifests/kube-apiserver.yaml';
const ASIDE = '/etc/kubernetes/kube-apiserver.yaml';

/**
 * Stops the API server, does something, and returns once it is ready again. The rest of the cluster takes longer, so a
 * spec that calls this ends with `untilWatchersCatchUp`.
 */
export async function whileApiServerIsDown(work: () => Promise<void>): Promise<void> {
  requireExclusive('Stopping the API server');
  await onNode(CONTROL_PLANE_NODE, ['mv', MANIFEST, ASIDE]);
  try {
    await eventually('the API server to stop', async () => {
      assert.equal(await crictl(CONTROL_PLANE_NODE, ['ps', '--quiet', '--name=^kube-apiserver$']), '');
    });
    await work();
  } finally {
    await onNode(CONTROL_PLANE_NODE, ['mv', ASIDE, MANIFEST]);
    await eventually('the API server to start', () => kubectl(['get', '--raw=/readyz'], { seconds: 5 }));
  }
}
