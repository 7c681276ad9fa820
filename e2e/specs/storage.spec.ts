/** Claims that grow, cannot grow, or were asked for wrongly. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { EXPANDABLE_CLASS, NEEDS_DISKS } from '../support/cluster.ts';
import { consistently, eventually } from '../support/eventually.ts';
import { fillVolume } from '../support/faults/volume.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { eventsOf, waitForWarning } from '../support/operator.ts';
import { countRequests, WRITES } from '../support/requests.ts';

const namespace = useNamespace('storage');
const writes = countRequests('e2e-storage', WRITES, [namespace.name]);
const MIB = 2 ** 20;

async function volumeOf(instance: Instance): Promise<{ size: number; used: number }> {
  const output = await instance.exec(['df', '--block-size=1', '--output=size,used', '/data']);
  const [size = 0, used = 0] = output.match(/\d+(?=\s|$)/g)?.map(Number) ?? [];
  return { size, used };
}

async function fillTo(instance: Instance, percent: number): Promise<void> {
  const { size, used } = await volumeOf(instance);
  const bytes = Math.ceil((size * percent) / 100 - used);
  await instance.exec(['fallocate', `--length=${bytes}`, `/data/ballast-${size}`]);
}

function hasCapacity(instance: Instance, capacity: string): Promise<void> {
  return eventually(`a capacity of ${capacity}`, async () => {
    assert.equal((await instance.get()).status?.storage?.capacity, capacity);
  });
}

describe('a class that can expand', NEEDS_DISKS, () => {
  const instance = new Instance(namespace, 'grows');

  it('grows the claim with no restart', async () => {
    await createInstance(namespace, instance.name, { storage: { size: '300Mi', storageClassName: EXPANDABLE_CLASS } });
    await writeKeys(instance.service, 'kept');
    const [pod, { size }] = [await instance.incarnation(), await volumeOf(instance)];
    await instance.patch({ storage: { size: '400Mi' } });
    await instance.settled({ seconds: 45 });
    assert.equal((await volumeOf(instance)).size, size + 100 * MIB);
    assert.deepEqual(await instance.incarnation(), pod);
  });

  it('grows by itself, one step at a time, up to the limit', async () => {
    const pod = await instance.incarnation();
    const steps = async (): Promise<unknown[]> =>
      (await eventsOf(instance, 'ClaimGrowing')).map(({ message }) => message?.match(/\d+Mi/)?.[0] ?? '').toSorted();
    await instance.patch({ storage: { autoGrow: { atPercent: 50, limit: '700Mi' } } });
    await fillTo(instance, 55);
    await hasCapacity(instance, '600Mi');
    await consistently(4, async () => assert.deepEqual(await steps(), ['400Mi', '600Mi']));

    await fillTo(instance, 70);
    await hasCapacity(instance, '700Mi');
    assert.match(await waitForWarning(instance, 'AutoGrowLimitReached'), /700Mi/);
    assert.deepEqual(await steps(), ['400Mi', '600Mi', '700Mi']);
    assert.deepEqual(await instance.incarnation(), pod);
    await assertKeys(instance.service, 'kept');
    await namespace.kubectl(['delete', 'pkv', instance.name]);
  });
});

describe('a class that cannot expand', NEEDS_DISKS, () => {
  const instance = new Instance(namespace, 'fixed');

  it('says so, and accepts the way back to the real size', async () => {
    await createInstance(namespace, instance.name, { storage: { size: '64Mi' } });
    await instance.patch({ storage: { size: '128Mi' } });
    const { message } = await instance.waitFor('PolicyApplied', 'False', { reason: 'GrowthRefused' });
    assert.match(message, /standard does not allow volume expansion.*back to 64Mi/);
    await instance.patch({ storage: { size: '64Mi' } });
    await instance.settled();
  });

  it('warns that autoGrow cannot work, once and with no write loop', async () => {
    await instance.patch({ storage: { autoGrow: { atPercent: 30, limit: '1Gi' } } });
    await fillTo(instance, 40);
    assert.match(await waitForWarning(instance, 'AutoGrowRefused'), /does not allow volume expansion/);
    await eventually('its Event', async () => assert.equal((await eventsOf(instance, 'AutoGrowRefused')).length, 1));
    const before = await writes();
    await namespace.kubectl(['annotate', 'pkv', instance.name, 'look=again']);
    await consistently(4, async () => assert.equal(await writes(), before));
    assert.equal((await instance.condition('PolicyApplied')).status, 'True');
  });

  it('blocks evictions and restarts only while writes are unsaved', async () => {
    await instance.patch({ storage: { autoGrow: null }, persistence: { mode: 'RDB' } });
    await instance.settled();
    assert.equal(await namespace.find('pdb', instance.name), undefined);
    const pod = await instance.incarnation();
    const free = await fillVolume(instance);
    await instance.patch({ persistence: { rdb: { save: [{ seconds: 1, changes: 1 }] } } });
    await writeKeys(instance.service, 'unsaved', 1);
    await eventually('a disruption budget', () => namespace.get('pdb', instance.name));
    const eviction = JSON.stringify({
      apiVersion: 'policy/v1',
      kind: 'Eviction',
      metadata: { name: instance.podName },
    });
    const path = `/api/v1/namespaces/${namespace.name}/pods/${instance.podName}/eviction?dryRun=All`;
    await assert.rejects(namespace.kubectl(['create', '--raw', path, '-f', '-'], { input: eviction }), /disruption/);
    await instance.patch({ pod: { labels: { restart: 'wanted' } } });
    assert.match((await instance.waitFor('PolicyApplied', 'False', { reason: 'RestartHeld' })).message, /lose writes/);
    assert.deepEqual(await instance.incarnation(), pod);

    await free();
    await instance.settled();
    assert.equal((await instance.pod()).metadata?.labels?.restart, 'wanted');
    assert.equal(await namespace.find('pdb', instance.name), undefined);
    await assertKeys(instance.service, 'unsaved', 1);
  });
});

it('names a misspelt class, and replaces the claim that it never bound once it is corrected', async () => {
  const instance = new Instance(namespace, 'misspelt');
  await instance.apply({ storage: { size: '64Mi', storageClassName: 'standart' } });
  const { message } = await instance.waitFor('Ready', 'False', { reason: 'ProvisioningFailed' });
  assert.match(message, /"standart" not found/);
  await instance.patch({ storage: { storageClassName: null } });
  await instance.settled();
  assert.equal((await namespace.get('pvc', instance.claimName)).spec?.storageClassName, 'standard');
});
