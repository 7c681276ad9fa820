/** From an edit to its effect in the running engine, against the kubelet's own refresh of a mounted ConfigMap. */
import assert from 'node:assert/strict';
import { step } from '../../tools/progress.ts';
import { images } from '../support/cluster.ts';
import { eventually } from '../support/eventually.ts';
import { createInstance, type Instance } from '../support/instance.ts';
import type { Namespace } from '../support/namespace.ts';
import { median, secondsFor, type Figure } from './figures.ts';
import { onCluster } from './on-cluster.ts';

const ROUNDS = 15;
const TARGET_SECONDS = 5;
const PLAIN = 'plain';

async function plainRefresh(namespace: Namespace): Promise<number> {
  const metadata = { name: PLAIN };
  const volumeMounts = [{ name: PLAIN, mountPath: '/config' }];
  const containers = [{ name: PLAIN, image: images.valkey, command: ['sleep', 'infinity'], volumeMounts }];
  const volumes = [{ name: PLAIN, configMap: metadata }];
  await namespace.apply({ apiVersion: 'v1', kind: 'ConfigMap', metadata });
  await namespace.apply({ apiVersion: 'v1', kind: 'Pod', metadata, spec: { containers, volumes } });
  // The kubelet also refreshes mounts while a pod is starting, which is not the case to compare with.
  await namespace.kubectl(['wait', `pod/${PLAIN}`, '--for=condition=Ready', '--timeout=2m']);
  await namespace.exec(PLAIN, PLAIN, ['sleep', '3']);
  return secondsFor(async () => {
    await namespace.patch('configmap', PLAIN, { data: { changed: 'yes' } });
    const script = 'until [ -e /config/changed ]; do sleep 0.2; done';
    await namespace.exec(PLAIN, PLAIN, ['timeout', '170', 'sh', '-c', script]);
  });
}

async function changePolicy(instance: Instance, round: number): Promise<number> {
  const percentage = 100 + round;
  const seconds = await secondsFor(async () => {
    await instance.patch({ persistence: { aof: { rewrite: { percentage } } } });
    await instance.namespace.kubectl(['wait', `pkv/${instance.name}`, '--for=condition=PolicyApplied', '--timeout=2m']);
  });
  const name = 'auto-aof-rewrite-percentage';
  assert.deepEqual(await instance.service.config(name), { [name]: String(percentage) });
  return seconds;
}

function changePassword(instance: Instance, round: number): Promise<number> {
  const password = `password-${round}`;
  return secondsFor(async () => {
    await instance.namespace.patch('secret', `${instance.name}-auth`, { stringData: { password } });
    await eventually('the password', () => instance.service.withPassword(password).send('PING'), { intervalMs: 50 });
  });
}

const CHANGES = { 'Policy edit to PolicyApplied': changePolicy, 'Password edit to first login': changePassword };

await onCluster('change', async (namespace) => {
  const instance = await step('Starting an instance', () => createInstance(namespace, 'changing'));
  const runId = await instance.runId();
  const value = await step('Waiting for the kubelet to refresh a plain ConfigMap', () => plainRefresh(namespace));
  const baseline = { name: 'plain mounted ConfigMap', value };

  const figures: Figure[] = [];
  for (const [name, change] of Object.entries(CHANGES)) {
    const samples: number[] = [];
    await step(`${name}, ${ROUNDS} times`, async () => {
      for (let round = 1; round <= ROUNDS; round++) samples.push(await change(instance, round));
    });
    const common = { unit: 's', baseline, atMost: TARGET_SECONDS };
    figures.push({ name: `${name}, median of ${ROUNDS}`, value: median(samples), ...common });
    figures.push({ name: `${name}, slowest`, value: Math.max(...samples), ...common });
  }
  assert.equal(await instance.runId(), runId, 'a live change restarted the engine');
  return figures;
});
