/** The operator's own Deployment and Lease, and what it says of an instance. */
import assert from 'node:assert/strict';
import type { CoreV1Event, V1Pod } from '@kubernetes/client-node';
import { CHART } from '../../tools/checkout.ts';
import {
  clusterValues,
  installRelease,
  OPERATOR_NAMESPACE,
  OPERATOR_SELECTOR,
  RELEASE,
} from '../../tools/cluster/release.ts';
import { images } from './cluster.ts';
import { eventually } from './eventually.ts';
import { requireExclusive } from './exclusive.ts';
import type { Instance } from './instance.ts';
import { helm } from './kubectl.ts';
import { Namespace } from './namespace.ts';

export const system = new Namespace(OPERATOR_NAMESPACE);

export function operatorPods(): Promise<V1Pod[]> {
  return system.list('pod', `--selector=${OPERATOR_SELECTOR}`);
}

/** The pod that holds the Lease. It throws while none does. */
export async function leader(): Promise<V1Pod> {
  const holder = (await system.get('lease', RELEASE)).spec?.holderIdentity;
  const pod = (await operatorPods()).find(({ metadata }) => holder?.startsWith(`${metadata?.name}_`));
  assert.ok(pod && !pod.metadata?.deletionTimestamp, `the Lease is held by "${holder}"`);
  return pod;
}

async function rolledOut(): Promise<void> {
  await system.kubectl(['rollout', 'status', `deployment/${RELEASE}`, '--timeout=2m']);
  await eventually('a new operator to lead', leader);
}

/** Upgrades the release to the chart's defaults with these further Helm options, and waits until it is the leader. */
export async function upgradeRelease(options: readonly string[], chart: string = CHART): Promise<void> {
  requireExclusive('Upgrading the operator');
  const values = [...clusterValues(images), ...options];
  await helm(['upgrade', RELEASE, chart, `--namespace=${OPERATOR_NAMESPACE}`, '--reset-values', ...values]);
  await rolledOut();
}

export async function restoreRelease(): Promise<void> {
  await installRelease(() => {}, images);
  await rolledOut();
}

export async function restartOperator(): Promise<void> {
  requireExclusive('Restarting the operator');
  await system.kubectl(['delete', 'pods', `--selector=${OPERATOR_SELECTOR}`]);
  await rolledOut();
}

export function eventsOf({ namespace, name }: Instance, reason: string): Promise<CoreV1Event[]> {
  const selector = `involvedObject.kind=PersistentKV,involvedObject.name=${name},reason=${reason}`;
  return namespace.list('event', `--field-selector=${selector}`);
}

export function waitForWarning(instance: Instance, reason: string): Promise<string> {
  return eventually(`${instance.name} to warn of ${reason}`, async () => {
    const warnings = (await instance.get()).status?.warnings;
    const warning = warnings?.find((candidate) => candidate.reason === reason);
    assert.ok(warning, JSON.stringify(warnings));
    return warning.message;
  });
}
