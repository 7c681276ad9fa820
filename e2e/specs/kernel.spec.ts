/** @exclusive All nodes share one kernel, which is the machine's own. Whatever this changes there, it puts back. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { EXAMPLES } from '../../tools/checkout.ts';
import { images, provider } from '../support/cluster.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';

const namespace = useNamespace('kernel');

const OVERCOMMIT = '/proc/sys/vm/overcommit_memory';
const HUGE_PAGES = '/sys/kernel/mm/transparent_hugepage/enabled';
const WITNESS = 'witness';

interface Kernel {
  overcommitMemory: number;
  transparentHugePages: string;
}

const NEEDS_SYSFS = { skip: provider.name === 'kind' && "plain kind's nodes have a read-only /sys" };

/** A privileged pod of the spec's own, so that the manager's report is not the only evidence. */
async function startWitness() {
  const securityContext = { privileged: true, runAsUser: 0 };
  // containerd gives even a privileged container a read-only /sys of its own.
  const volumes = [{ name: 'mm', hostPath: { path: '/sys/kernel/mm' } }];
  const volumeMounts = [{ name: 'mm', mountPath: '/sys/kernel/mm' }];
  const containers = [
    { name: WITNESS, image: images.valkey, command: ['sleep', 'infinity'], securityContext, volumeMounts },
  ];
  await namespace.apply({ apiVersion: 'v1', kind: 'Pod', metadata: { name: WITNESS }, spec: { containers, volumes } });
  await namespace.kubectl(['wait', `pod/${WITNESS}`, '--for=condition=Ready', '--timeout=2m']);
}

async function readKernel(): Promise<Kernel> {
  const text = await namespace.exec(WITNESS, WITNESS, ['cat', OVERCOMMIT, HUGE_PAGES]);
  const [, overcommit, transparentHugePages] = /^(\d)\n.*\[(\w+)\]/.exec(text) ?? [];
  assert.ok(transparentHugePages, text);
  return { overcommitMemory: Number(overcommit), transparentHugePages };
}

async function writeKernel({ overcommitMemory, transparentHugePages }: Kernel) {
  const write = (path: string, value: string | number) =>
    namespace.exec(WITNESS, WITNESS, ['sh', '-c', `echo ${value} >${path}`]);
  await write(OVERCOMMIT, overcommitMemory);
  if (!NEEDS_SYSFS.skip) await write(HUGE_PAGES, transparentHugePages);
}

async function assertKernel(instance: Instance, expected: Kernel) {
  assert.deepEqual(await readKernel(), expected);
  const { status } = await instance.get();
  assert.deepEqual(status?.kernel, expected);
  const isWarned = status.warnings?.some(({ reason }) => reason === 'OvercommitOff') ?? false;
  assert.equal(isWarned, expected.overcommitMemory !== 1);
}

it('the init container, and nothing else, tunes the kernel', async (t) => {
  await startWitness();
  const original = await readKernel();
  t.after(async () => {
    await writeKernel(original);
    assert.deepEqual(await readKernel(), original);
  });
  // A kubelet sets overcommit as it starts. Undoing that leaves the init container as the only one to set it.
  const untuned = {
    overcommitMemory: 0,
    transparentHugePages: NEEDS_SYSFS.skip ? original.transparentHugePages : 'madvise',
  };
  t.beforeEach(() => writeKernel(untuned));

  await t.test('by default there is none, and status reports the node as it is', async () => {
    const instance = await createInstance(namespace, 'untuned');
    assert.equal((await instance.pod()).spec?.initContainers, undefined);
    await assertKernel(instance, untuned);
  });

  await t.test('it changes only overcommit when asked for only that', async () => {
    const instance = await createInstance(namespace, 'overcommit', { kernel: { overcommitMemory: true } });
    await assertKernel(instance, { ...untuned, overcommitMemory: 1 });
  });

  await t.test('it changes only huge pages when asked for only that', NEEDS_SYSFS, async () => {
    const kernel = { disableTransparentHugePages: true };
    const instance = await createInstance(namespace, 'huge-pages', { engine: 'redis', kernel });
    await assertKernel(instance, { ...untuned, transparentHugePages: 'never' });
  });

  await t.test('examples/kernel.yaml changes both, and leaves the server unprivileged', NEEDS_SYSFS, async () => {
    await namespace.kubectl(['apply', '--filename', join(EXAMPLES, 'kernel.yaml')]);
    const instance = new Instance(namespace, 'tuned');
    await instance.settled();
    await assertKernel(instance, { overcommitMemory: 1, transparentHugePages: 'never' });
    assert.match(await instance.exec(['cat', '/proc/1/status']), /^CapEff:\s+0+$/m);
  });
});
