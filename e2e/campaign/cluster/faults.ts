/** Carries out the faults of a round. Each has ended when its promise has. */
import { setTimeout as sleep } from 'node:timers/promises';
import { OPERATOR_SELECTOR } from '../../../tools/cluster/release.ts';
import { CONTROL_PLANE_NODE } from '../../support/cluster.ts';
import { loseClaims } from '../../support/faults/claim.ts';
import { stallReaders } from '../../support/faults/stalled-reader.ts';
import type { Instance } from '../../support/instance.ts';
import { kubectl, onNode } from '../../support/kubectl.ts';
import { system } from '../../support/operator.ts';
import type { Fault } from './scenario.ts';

export interface Roles {
  readonly primary: string;
  readonly replicas: readonly string[];
}

const READERS = ['subscriber', 'monitor', 'client'] as const;
/** Prints the engine's process id. Its forks are younger. */
const HANG = `pid=$(pgrep --oldest --exact 'valkey-server|redis-server') && kill -STOP "$pid" && echo "$pid"`;

/** Outages of the operator follow each other, since there is one for all lanes. */
let operatorIsBack: Promise<unknown> = Promise.resolve();

/** Its pod can run on the control plane alone, so a cordon keeps it away at less cost than Helm would. */
async function stopOperator(forMs: number): Promise<void> {
  await kubectl(['cordon', CONTROL_PLANE_NODE]);
  try {
    await system.kubectl(['delete', 'pods', `--selector=${OPERATOR_SELECTOR}`, '--grace-period=2']);
    await sleep(forMs);
  } finally {
    await kubectl(['uncordon', CONTROL_PLANE_NODE]);
  }
}

/** Resets the open connections too, which a Service without endpoints would leave alone. */
async function cutStore({ namespace }: Instance, forMs: number): Promise<void> {
  const address = (await namespace.get('service', 'gate')).spec?.clusterIP ?? '';
  const rule = `FORWARD -p tcp -m conntrack --ctorigdst ${address} -j REJECT --reject-with tcp-reset`.split(' ');
  const nodes = (await namespace.select('node', '')).flatMap(({ metadata }) => metadata?.name ?? []);
  const workers = nodes.filter((node) => node !== CONTROL_PLANE_NODE);
  const change = (verb: string): Promise<unknown> =>
    Promise.all(workers.map((node) => onNode(node, ['iptables', '-w', verb, ...rule])));
  await change('-I');
  try {
    await sleep(forMs);
  } finally {
    await change('-D');
  }
}

/** False if another fault had taken the engine away first. */
async function hang({ namespace }: Instance, pod: string, forMs: number): Promise<boolean> {
  const pid = await namespace.exec(pod, 'server', ['sh', '-c', HANG]).catch(() => undefined);
  if (pid === undefined) return false;
  await sleep(forMs);
  // By now it may have been killed, with or without its container.
  await namespace.exec(pod, 'server', ['sh', '-c', 'kill -CONT "$0"', pid]).catch(() => {});
  return true;
}

/** Answers whether the fault landed. One can find its target gone through another. */
export async function inflict(instance: Instance, fault: Fault, { primary, replicas }: Roles): Promise<boolean> {
  const { kind, target, afterMs, forMs, variant } = fault;
  const pods = { primary: [primary], replica: replicas.slice(0, 1), all: [primary, ...replicas] }[target];
  await sleep(afterMs);
  switch (kind) {
    case 'lostClaim':
      await loseClaims(instance, pods, { abruptly: variant < 0.7 });
      return true;
    case 'forcedDeletion': {
      const flags = ['--force', '--grace-period=0', '--ignore-not-found'];
      return (await instance.namespace.kubectl(['delete', 'pod', ...pods, ...flags])) !== '';
    }
    case 'hungMember':
      return hang(instance, pods[0] ?? primary, forMs);
    case 'stalledReader': {
      const reader = READERS[Math.floor(variant * READERS.length)];
      const stall = { kind: reader, readers: 4, bytesPerSecond: 20_000_000, seconds: forMs / 1000 };
      return (await stallReaders(instance, stall)).stalled > 0;
    }
    case 'storeOutage':
      await cutStore(instance, forMs);
      return true;
    case 'operatorDown': {
      const outage = operatorIsBack.then(() => stopOperator(forMs));
      operatorIsBack = outage.catch(() => {});
      await outage;
      return true;
    }
  }
}
