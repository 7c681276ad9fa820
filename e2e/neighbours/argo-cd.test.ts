/** Argo CD's own code reads our checks from argocd-cm, and judges resources that a real API server has stored. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { execa } from 'execa';
import { CHART } from '../../tools/checkout.ts';
import { programOf } from '../../tools/neighbours.ts';
import { Cluster, dataSchema } from './support/cluster.ts';
import { STATES, storeStates, verdictsSchema } from './support/states.ts';

const CHECKS = join(CHART, 'files/gitops/argo-cd-health.yaml');
const SETTINGS = ['configmap/argocd-cm', '--namespace=argocd'];

it('Argo CD', async (test) => {
  await using cluster = await Cluster.start();
  const metadata = { name: 'argocd-cm', namespace: 'argocd', labels: { 'app.kubernetes.io/part-of': 'argocd' } };
  await cluster.create(
    { apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'argocd' } },
    { apiVersion: 'v1', kind: 'ConfigMap', metadata, data: { 'admin.enabled': 'false' } },
  );

  await test.test('gets the checks by a patch, and keeps its other settings', async () => {
    await assert.rejects(cluster.kubectl(['apply', '--namespace=argocd', '--filename', CHECKS]), /kind not set/);
    await cluster.kubectl(['patch', ...SETTINGS, '--type=merge', '--patch-file', CHECKS]);
    assert.equal((await cluster.get(dataSchema, ...SETTINGS)).data['admin.enabled'], 'false');
  });

  const input = JSON.stringify(await storeStates(cluster));
  const env = { KUBECONFIG: cluster.server.kubeconfig };
  const { stdout } = await execa(programOf('argo-health'), { input, env, timeout: 120_000 });
  const verdicts = verdictsSchema.parse(JSON.parse(stdout));
  for (const [index, { title, health, reason }] of STATES.entries()) {
    await test.test(`finds ${health}: ${title}`, () => {
      const { status, message } = verdicts[index] ?? assert.fail('no verdict');
      assert.deepEqual([status, message.split(/[:.]/)[0]], [health, reason], message);
    });
  }
});
