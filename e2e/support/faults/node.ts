import assert from 'node:assert/strict';
import { requireExclusive } from '../exclusive.ts';
import type { Instance } from '../instance.ts';
import { docker, onNode } from '../kubectl.ts';

export async function nodeOf(instance: Instance): Promise<string> {
  const node = (await instance.pod()).spec?.nodeName;
  assert.ok(node, `${instance.podName} has no node yet`);
  return node;
}

/** Kills the node with all that runs on it, does something, and boots it again. It does not wait for its pods. */
export async function whileNodeIsDead(node: string, work: () => Promise<void>): Promise<void> {
  requireExclusive('Killing a node');
  await docker(['kill', node]);
  try {
    await work();
  } finally {
    await docker(['start', node]);
  }
}

/** Stops every process of the node, while its kernel goes on accepting connections for them. */
export async function whileNodeIsFrozen(node: string, work: () => Promise<void>): Promise<void> {
  requireExclusive('Freezing a node');
  await docker(['pause', node]);
  try {
    await work();
  } finally {
    await docker(['unpause', node]);
  }
}

/** Drops every packet between the node and the others. Its pods go on running, and reach each other. */
export async function whileNodeIsCutOff(node: string, work: () => Promise<void>): Promise<void> {
  requireExclusive('Cutting a node off');
  const rules = ['PREROUTING -i eth0', 'POSTROUTING -o eth0'];
  const change = (verb: string): Promise<string> =>
    onNode(node, ['sh', '-ec', rules.map((rule) => `iptables -w -t mangle ${verb} ${rule} -j DROP`).join('; ')]);
  await change('-I');
  try {
    await work();
  } finally {
    await change('-D');
  }
}

/** Its own deadline is two seconds, which a busy node can miss. */
export function crictl(node: string, args: readonly string[]): Promise<string> {
  return onNode(node, ['crictl', '--timeout=2m', ...args]);
}
