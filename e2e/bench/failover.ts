/** How long writes through the Service pause when the primary changes, against a single pod that restarts. */
import { step } from '../../tools/progress.ts';
import { whileNodeIsCutOff, whileNodeIsDead, whileNodeIsFrozen } from '../support/faults/node.ts';
import { createInstance, type Instance } from '../support/instance.ts';
import { longestPauseSeconds, lostOf, whileRecording } from '../support/load/history.ts';
import {
  askForSwitchover,
  changePrimary,
  ON_ANY_NODE,
  primaryOnWorker,
  regrouped,
  takenOver,
  type NodeFault,
} from '../support/members.ts';
import type { Figure } from './figures.ts';
import { onCluster } from './on-cluster.ts';

const TARGET_SECONDS = { planned: 3, failure: 15 };

type Change = (instance: Instance, primary: string) => Promise<unknown>;

const PLANNED: Readonly<Record<string, Change>> = {
  Switchover: (instance) => askForSwitchover(instance, 'any'),
  "Primary's pod deleted": ({ namespace }, primary) => namespace.kubectl(['delete', 'pod', primary]),
  'Rolling update': (instance) => instance.patch({ pod: { labels: { rolled: 'yes' } } }),
};

const FAILURES: Readonly<Record<string, NodeFault>> = {
  "Primary's node frozen": whileNodeIsFrozen,
  "Primary's node cut off": whileNodeIsCutOff,
  "Primary's node killed": whileNodeIsDead,
};

async function plannedPause(instance: Instance, change: Change): Promise<number> {
  const history = await whileRecording(instance, async () => {
    await changePrimary(instance, (primary) => change(instance, primary));
  });
  const lost = await lostOf(instance, history);
  if (lost.length > 0) throw new Error(`${lost.length} acknowledged writes were lost.`);
  return longestPauseSeconds(history);
}

async function failurePause(instance: Instance, fault: NodeFault): Promise<number> {
  const { pod, node } = await primaryOnWorker(instance);
  const history = await whileRecording(instance, async (key) => {
    await changePrimary(instance, () => fault(node, () => takenOver(instance, pod, [key])));
  });
  return longestPauseSeconds(history);
}

await onCluster('failover', async (namespace) => {
  const single = await step('Starting a single pod', () => createInstance(namespace, 'single'));
  const restart = await step('Restarting it', () => whileRecording(single, () => single.restart()));
  const baseline = { name: 'a single pod deleted', value: longestPauseSeconds(restart) };
  const instance = await step('Starting three members', () =>
    createInstance(namespace, 'kv', { instances: 3, ...ON_ANY_NODE }),
  );
  await regrouped(instance);

  const figures: Figure[] = [];
  for (const [name, change] of Object.entries(PLANNED)) {
    const value = await step(name, () => plannedPause(instance, change));
    figures.push({ name: `${name}: writes paused`, unit: 's', value, baseline, atMost: TARGET_SECONDS.planned });
  }
  for (const [name, fault] of Object.entries(FAILURES)) {
    const value = await step(name, () => failurePause(instance, fault));
    figures.push({ name: `${name}: writes paused`, unit: 's', value, baseline, atMost: TARGET_SECONDS.failure });
  }
  return figures;
});
