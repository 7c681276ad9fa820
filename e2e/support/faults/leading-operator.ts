import assert from 'node:assert/strict';
import { CONTROL_PLANE_NODE } from '../cluster.ts';
import { eventually } from '../eventually.ts';
import type { Instance } from '../instance.ts';
import { askForSwitchover, changePrimary, membersOf, primaryOf } from '../members.ts';
import { leader, operatorPods, upgradeRelease } from '../operator.ts';

/** Runs two operator pods, one on each worker. `restoreRelease` undoes it. */
export function spreadOperator(): Promise<void> {
  const spread = {
    maxSkew: 1,
    topologyKey: 'kubernetes.io/hostname',
    whenUnsatisfiable: 'DoNotSchedule',
    nodeTaintsPolicy: 'Honor',
    labelSelector: { matchLabels: { 'app.kubernetes.io/component': 'operator' } },
    matchLabelKeys: ['pod-template-hash'],
  };
  const values = { replicas: 2, nodeSelector: null, tolerations: [], topologySpreadConstraints: [spread] };
  return upgradeRelease(Object.entries(values).map(([name, value]) => `--set-json=${name}=${JSON.stringify(value)}`));
}

/** After `spreadOperator`: moves the primary to the node of the leading operator, and answers the two. */
export async function primaryBesideOperator(instance: Instance): Promise<{ pod: string; node: string }> {
  const node = await eventually('a leader and a standby on the workers', async () => {
    const ready = (await operatorPods()).filter(({ status }) => status?.containerStatuses?.[0]?.ready);
    const nodes = ready.map(({ spec }) => spec?.nodeName);
    assert.ok(new Set(nodes).size === 2 && !nodes.includes(CONTROL_PLANE_NODE), nodes.join());
    return (await leader()).spec?.nodeName ?? assert.fail('the leader has no node');
  });
  for (const pod of await membersOf(instance)) {
    if ((await instance.namespace.get('pod', pod)).spec?.nodeName !== node) continue;
    if ((await primaryOf(instance)) !== pod) await changePrimary(instance, () => askForSwitchover(instance, pod));
    return { pod, node };
  }
  return assert.fail(`no member runs on ${node}`);
}
