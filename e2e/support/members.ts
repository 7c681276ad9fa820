/** A replicated PersistentKV, as its user sees it. */
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { SWITCHOVER_ANNOTATION } from '../../crds/names.ts';
import { MIN_FAILOVER_TIMEOUT_MS } from '../../crds/spec/replication.ts';
import { ON_CONTROL_PLANE } from '../../tools/cluster/release.ts';
import { Cli } from './cli.ts';
import { CLIENT } from './client-pod.ts';
import { eventually } from './eventually.ts';
import type { Instance } from './instance.ts';
import { flushServiceRules } from './service-rules.ts';
import { SLOW_TIMEOUT } from './timings.ts';

/**
 * Lets the members use all three nodes. With no CPU request, one beside a busy API server gets next to no time, and is
 * rightly taken for dead.
 */
export const ON_ANY_NODE = {
  pod: { tolerations: ON_CONTROL_PLANE.tolerations },
  resources: { requests: { cpu: '200m' } },
};

export function primaryOf(instance: Instance): Promise<string> {
  return eventually('a primary', async () => (await instance.get()).status?.primary ?? assert.fail('there is none'));
}

/** Commands from another pod, to any address. */
export function cliOf(instance: Instance, host: string): Cli {
  const { namespace } = instance;
  const shell = (command: readonly string[], input: string): Promise<string> =>
    namespace.exec(CLIENT, CLIENT, command, { input });
  return new Cli(shell, host, () => instance.password());
}

export async function addressOf({ namespace }: Instance, pod: string): Promise<string> {
  return (await namespace.get('pod', pod)).status?.podIP ?? assert.fail(`${pod} has no address`);
}

export async function membersOf(instance: Instance): Promise<string[]> {
  return (await instance.get()).status?.members?.map(({ name }) => name) ?? [];
}

/** Waits for a term after this one, with every replica in sync and the Service on the primary. Answers the primary. */
export async function regrouped(instance: Instance, afterTerm = 0): Promise<string> {
  const check = async (): Promise<string> => {
    const { metadata, status } = await instance.get();
    const { conditions = [], replication, primary, members = [] } = status ?? {};
    const wanted = conditions.filter(({ type }) => ['Ready', 'PolicyApplied', 'Replicated'].includes(type));
    const areTrue = wanted.every((each) => each.status === 'True' && each.observedGeneration === metadata.generation);
    const areInSync = members.every(({ name, role, inSync }) => name === primary || (role === 'Replica' && inSync));
    assert.ok(
      primary && wanted.length === 3 && areTrue && areInSync && (replication?.term ?? 0) > afterTerm,
      JSON.stringify(status),
    );
    await flushServiceRules(instance.namespace, instance.name);
    assert.equal((await instance.service.info()).connected_slaves, String(members.length - 1));
    return primary;
  };
  return eventually(`the members of ${instance.name} to be in sync`, check, { seconds: 180 });
}

export async function termOf(instance: Instance): Promise<number> {
  return (await instance.get()).status?.replication?.term ?? 0;
}

export async function askForSwitchover({ namespace, name }: Instance, pod: string): Promise<void> {
  await namespace.patch('pkv', name, {
    metadata: { annotations: { [SWITCHOVER_ANNOTATION]: `${pod}/${randomUUID()}` } },
  });
}

/** Does something that ends the primary's term, and answers the next primary once all are in sync again. */
export async function changePrimary(instance: Instance, cause: (primary: string) => Promise<unknown>): Promise<string> {
  const term = await termOf(instance);
  await cause(await primaryOf(instance));
  return regrouped(instance, term);
}

export type NodeFault = (node: string, work: () => Promise<void>) => Promise<void>;

/** Answers the primary and its node, once that is a worker. */
export async function primaryOnWorker(instance: Instance): Promise<{ pod: string; node: string }> {
  const pod = await primaryOf(instance);
  const node = (await instance.namespace.get('pod', pod)).spec?.nodeName ?? '';
  if (!node.endsWith('control-plane')) return { pod, node };
  await changePrimary(instance, () => askForSwitchover(instance, 'any'));
  return primaryOnWorker(instance);
}

/** Waits until another pod is the primary and the lists have grown there. It asks the pod, since the Service may lead nowhere. */
async function takenOver(instance: Instance, old: string, keys: readonly string[]): Promise<void> {
  const cli = await eventually('another primary', async () => {
    const primary = await primaryOf(instance);
    assert.notEqual(primary, old);
    return cliOf(instance, await addressOf(instance, primary));
  });
  for (const key of keys) {
    const length = Number(await cli.send('LLEN', key));
    await eventually('writes to resume', async () => assert.ok(Number(await cli.send('LLEN', key)) > length));
  }
}

/**
 * Strikes the primary's node under the default timings, until another pod takes the writes to these lists. The timings are
 * slow again before the node returns, which can stall the whole machine. Each change also ends a raised timeout.
 */
export async function failOverByDefault(
  instance: Instance,
  fault: NodeFault,
  { pod, node }: { readonly pod: string; readonly node: string },
  keys: readonly string[],
): Promise<void> {
  await instance.patch({ replication: { failoverTimeout: null } });
  await eventually('the short lease', async () => {
    assert.equal((await instance.get()).status?.replication?.leader?.leaseMs, MIN_FAILOVER_TIMEOUT_MS);
  });
  await fault(node, async () => {
    await eventually('another primary', async () =>
      assert.notEqual((await instance.get()).status?.primary ?? pod, pod),
    );
    await instance.patch({ replication: { failoverTimeout: SLOW_TIMEOUT } });
    await takenOver(instance, pod, keys);
  });
}

/** What a drain does to each pod. */
export async function evict({ namespace }: Instance, pod: string): Promise<void> {
  const input = JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name: pod } });
  await namespace.kubectl(
    ['create', `--raw=/api/v1/namespaces/${namespace.name}/pods/${pod}/eviction`, '--filename=-'],
    { input },
  );
}
