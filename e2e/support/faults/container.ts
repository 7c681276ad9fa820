import assert from 'node:assert/strict';
import { eventually } from '../eventually.ts';
import type { Instance } from '../instance.ts';
import { onNode } from '../kubectl.ts';
import { nodeOf } from './node.ts';

/** Signals every process of a container in the first pod. Answers how often that container had restarted. */
export async function signalContainer(instance: Instance, name: string, signal: NodeJS.Signals): Promise<number> {
  const container = (await instance.pod()).status?.containerStatuses?.find((one) => one.name === name);
  assert.ok(container?.containerID, `${instance.podName} has no ${name} container yet`);
  const id = container.containerID.replace(/^.*\/\//, '');
  // Not crictl: `npm start` calls this, and does not wait for the lab to build that.
  await onNode(await nodeOf(instance), [
    'ctr',
    '--namespace=k8s.io',
    'tasks',
    'kill',
    '--all',
    `--signal=${signal}`,
    id,
  ]);
  return container.restartCount;
}

/** SIGKILL for the manager and the engine at once. Returns when the kubelet has started the next container. */
export async function crash(instance: Instance): Promise<void> {
  const restarts = await signalContainer(instance, 'server', 'SIGKILL');
  await eventually(`${instance.podName} to restart`, async () => {
    assert.equal((await instance.incarnation()).restarts, restarts + 1);
  });
}
