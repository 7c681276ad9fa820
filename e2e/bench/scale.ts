/** The operator with many instances, on the real API server. Their pods stay unschedulable. It restarts the operator. */
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { KubeConfig } from '@kubernetes/client-node';
import { Client } from '../../operator/kube/client.ts';
import { STATEFUL_SET, type Kind, type KubeObject } from '../../operator/kube/kinds.ts';
import { Transport } from '../../operator/kube/transport.ts';
import { conditionOf, PERSISTENT_KV } from '../../operator/resources/persistentkv.ts';
import { KUBECONFIG } from '../../tools/checkout.ts';
import { command, step } from '../../tools/progress.ts';
import { eventually } from '../support/eventually.ts';
import { Instance } from '../support/instance.ts';
import { Namespace } from '../support/namespace.ts';
import { restartOperator } from '../support/operator.ts';
import { RequestCounter, WRITES } from '../support/requests.ts';
import { median, report, secondsFor, type Figure } from './figures.ts';
import { childrenOfModel, instanceNamed, listOf, MODEL, namesOf, strangers } from './fleet/objects.ts';
import { usageOfOperator } from './fleet/usage.ts';

const TARGET = { residentMiB: 200, editMs: 1000, growth: 1.25, strangersShare: 0.05 };
/** The operator looks at a pod that does not start once a minute at the least. */
const QUIET_SECONDS = 65;
const EDITS = 11;
const LONG = { seconds: 900 };

const { values } = parseArgs({ options: { instances: { type: 'string', default: '500' } } });
const LARGE = Number(values.instances);
const SMALL = Math.ceil(LARGE / 10);

const config = new KubeConfig();
config.loadFromFile(KUBECONFIG);
const transport = new Transport(config, 'persistentkv-bench');
const client = new Client(transport, new AbortController().signal);

async function inNamespace<T>(name: string, work: (namespace: Namespace) => Promise<T>): Promise<T> {
  const namespace = new Namespace(`bench-scale-${name}`);
  await namespace.create();
  try {
    return await work(namespace);
  } finally {
    await step(`Deleting ${namespace.name}`, () => namespace.kubectl(['delete', 'namespace', namespace.name], LONG));
  }
}

function applyAll(namespace: Namespace, items: readonly unknown[]): Promise<string> {
  return namespace.kubectl(['apply', '--server-side', '--filename=-'], { input: listOf(items), ...LONG });
}

async function countWrites({ name }: Namespace): Promise<RequestCounter> {
  const counter = new RequestCounter(`${name}-${Date.now()}`);
  await counter.start(WRITES, [name]);
  return counter;
}

/** Returns once so many objects have passed the test. A watch, since polling would add to the load that is measured. */
async function until<T extends KubeObject>(
  kind: Kind<T>,
  { name }: Namespace,
  count: number,
  test: (object: T) => boolean,
): Promise<void> {
  const passed = new Set<string>();
  for await (const { type, object } of client.watch(kind, { namespace: name }, '', LONG.seconds)) {
    if (type !== 'BOOKMARK' && test(object)) passed.add(object.metadata.name);
    if (passed.size === count) return;
  }
  throw new Error(`Only ${passed.size} of ${count} ${kind.plural} got there in ${LONG.seconds} s.`);
}

/** The StatefulSet is the last child to be made. The time includes the apply of the instances themselves. */
async function grow(namespace: Namespace, count: number): Promise<{ seconds: number; cpuMs: number; writes: number }> {
  await using writes = await countWrites(namespace);
  const before = await usageOfOperator();
  const instances = namesOf(count).map(instanceNamed);
  const seconds = await step(`Making ${count} instances`, () =>
    secondsFor(() => Promise.all([until(STATEFUL_SET, namespace, count, () => true), applyAll(namespace, instances)])),
  );
  await step('Waiting for Kubernetes to make their pods', () =>
    until(PERSISTENT_KV, namespace, count, ({ status }) => conditionOf(status, 'Ready')?.reason === 'Unschedulable'),
  );
  const cpuMs = 1000 * ((await usageOfOperator()).cpuSeconds - before.cpuSeconds);
  return { seconds, cpuMs: cpuMs / count, writes: (await writes.read()) / count };
}

async function editMs({ name: namespace }: Namespace, count: number): Promise<number[]> {
  const samples: number[] = [];
  for (let edit = 0; edit < EDITS; edit++) {
    const patch = {
      metadata: { namespace, name: `kv${Math.floor((edit * count) / EDITS)}` },
      spec: { config: { timeout: 300 + edit } },
    };
    const started = performance.now();
    const { generation } = (await client.patch(PERSISTENT_KV, patch)).metadata;
    const check = async (): Promise<void> =>
      assert.equal((await client.get(PERSISTENT_KV, patch.metadata))?.status?.observedGeneration, generation);
    await eventually('the edit to be reconciled', check, { intervalMs: 20 });
    samples.push(performance.now() - started);
  }
  return samples;
}

/** An operator that cached them would have to receive them. */
async function amongStrangers(namespace: Namespace): Promise<Figure> {
  const input = listOf(strangers());
  await namespace.kubectl(['create', '--filename=-'], { input, ...LONG });
  await restartOperator();
  const size = input.length / 2 ** 20;
  const { receivedMiB: value } = await usageOfOperator();
  const baseline = { name: "others' Secrets and pods", value: size };
  return {
    name: 'Received by a starting operator',
    unit: 'MiB',
    value,
    baseline,
    atMost: size * TARGET.strangersShare,
  };
}

async function whenSettled(namespace: Namespace, few: Figure['baseline'], idleMiB: number): Promise<Figure[]> {
  const edits = await step('Editing', () => editMs(namespace, LARGE));
  const grown = await usageOfOperator();
  await using writes = await countWrites(namespace);
  await step(`Counting writes for ${QUIET_SECONDS} s, in which the operator restarts`, () =>
    Promise.all([sleep(QUIET_SECONDS * 1000), restartOperator()]),
  );
  const memory = { unit: 'MiB', baseline: { name: 'with none', value: idleMiB }, atMost: TARGET.residentMiB };
  return [
    { name: 'Operator RSS, peak', value: grown.peakMiB, ...memory },
    { name: '  after a restart, peak', value: (await usageOfOperator()).peakMiB, ...memory },
    {
      name: 'Writes once settled',
      unit: 'writes',
      value: await writes.read(),
      baseline: { name: 'none', value: 0 },
      atMost: 0,
    },
    {
      name: `Edit to reconciled, slowest of ${EDITS}`,
      unit: 'ms',
      value: Math.max(...edits),
      baseline: few,
      atMost: TARGET.editMs,
    },
    { name: '  median', unit: 'ms', value: median(edits), baseline: few },
  ];
}

await command(async () => {
  using _connections = { [Symbol.dispose]: () => transport.close() };
  const unrelated = await inNamespace('strangers', (namespace) =>
    step('Starting the operator among strangers', () => amongStrangers(namespace)),
  );
  const idle = await usageOfOperator();
  const { small, edits, childrenOf } = await inNamespace('few', async (namespace) => {
    const grown = await grow(namespace, SMALL);
    const samples = await editMs(namespace, SMALL);
    await namespace.apply(instanceNamed(MODEL));
    await new Instance(namespace, MODEL).waitFor('Ready', 'False', { reason: 'Unschedulable' });
    return { small: grown, edits: samples, childrenOf: await childrenOfModel(namespace) };
  });
  const children = namesOf(LARGE).flatMap(childrenOf);
  const plain = await inNamespace('plain', (namespace) =>
    step(`Applying ${children.length} objects with kubectl`, () => secondsFor(() => applyAll(namespace, children))),
  );

  await inNamespace('many', async (namespace) => {
    const large = await grow(namespace, LARGE);
    const each = (name: string, unit: string, value: number, few: number): Figure => ({
      name: `${name} for each instance`,
      unit,
      value,
      baseline: { name: `with ${SMALL}`, value: few },
      atMost: few * TARGET.growth,
    });
    const baseline = { name: 'kubectl apply --server-side', value: plain };
    report([
      { name: `The children of ${LARGE} instances`, unit: 's', value: large.seconds, baseline, atMost: plain },
      each('Time', 'ms', (1000 * large.seconds) / LARGE, (1000 * small.seconds) / SMALL),
      each("The operator's CPU", 'ms', large.cpuMs, small.cpuMs),
      each('Writes', 'writes', large.writes, small.writes),
      ...(await whenSettled(namespace, { name: `median with ${SMALL}`, value: median(edits) }, idle.residentMiB)),
      unrelated,
    ]);
  });
});
