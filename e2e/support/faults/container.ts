import assert from 'node:assert/strict';
import { eventually } from '../eventually.ts';
import type { Instance } from '../instance.ts';
import { onNode } from '../kubectl.ts';
import { nodeOf } from './node.ts';

/** SIGKILL for the manager and the engine at once. Returns when the kubelet has started the next container. */
export async function crash(instance: Instance): Promise<void> {
  const server = (await instance.pod()).status?.containerStatuses?.find(({ name }) => name === 'server');
  assert.ok(server?.containerID, `${instance.podName} has no server container yet`);
  const id = server.containerID.replace(/^.*\/\//, '');
  // Not crictl: `npm start` calls this, and does not wait for the lab to build that.
  await onNode(await nodeOf(instance), ['ctr', '--namespace=k8s.io', 'tasks', 'kill', '--signal=SIGKILL', id]);
  await eventually(`${instance.podName} to restart`, async () => {
    assert.equal((await instance.incarnation()).restarts, server.restartCount + 1);
  });
}
