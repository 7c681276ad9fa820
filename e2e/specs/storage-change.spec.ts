/** Data that moves to other claims, under a client that records each acknowledged write. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { EXPANDABLE_CLASS, NEEDS_DISKS } from '../support/cluster.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance, type Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { longestPauseSeconds, lostOf, whileRecording } from '../support/load/history.ts';
import { ON_ANY_NODE, regrouped } from '../support/members.ts';
import { eventsOf } from '../support/operator.ts';
import { SLOW_TIMINGS } from '../support/timings.ts';

const namespace = useNamespace('storage-change');
const LONG = { seconds: 240 };
const NO_VOLUMES = { apiVersion: 'storage.k8s.io/v1', kind: 'StorageClass', provisioner: 'example.com/none' };

async function claimsOf({ name }: Instance): Promise<string[]> {
  const claims = await namespace.select('pvc', `labelSelector=app.kubernetes.io/instance=${name}`);
  return claims
    .filter(({ metadata }) => !metadata?.deletionTimestamp)
    .map(({ metadata, spec, status }) => `${metadata?.name} ${spec?.storageClassName} ${status?.capacity?.storage}`);
}

describe('a change of storage', { ...NEEDS_DISKS, concurrency: 2 }, () => {
  it('moves a single instance to another class, after it has refused two edits', async (test) => {
    const instance = await createInstance(namespace, 'one', {
      ...ON_ANY_NODE,
      ...SLOW_TIMINGS,
      storage: { size: '1Gi' },
    });
    await writeKeys(instance.service, 'key');
    await instance.service.send('EVAL', "redis.call('SET', 'large', string.rep('x', 8 * 2^20))", 0);
    const refusalOf = async (storage: object): Promise<string> => {
      await instance.patch({ storage });
      return (await instance.waitFor('PolicyApplied', 'False', { reason: 'StorageChangeRefused' })).message;
    };
    assert.match(await refusalOf({ storageClassName: 'absent' }), /StorageClass absent does not exist/);
    assert.match(await refusalOf({ storageClassName: null, size: '16Mi' }), /would not fit in 16Mi/);
    assert.deepEqual(await claimsOf(instance), ['data-one-0 standard 1Gi']);

    const history = await whileRecording(instance, async () => {
      await instance.patch({ storage: { storageClassName: EXPANDABLE_CLASS, size: '300Mi' } });
      await instance.settled(LONG);
    });
    test.diagnostic(`${history.writes.length} writes, longest pause ${longestPauseSeconds(history)} s`);
    assert.deepEqual(await claimsOf(instance), [`data-one-0 ${EXPANDABLE_CLASS} 300Mi`]);
    const { replication, warnings = [], dataLoss } = (await instance.get()).status ?? {};
    assert.deepEqual(
      [replication, dataLoss, await namespace.find('service', 'one-ro')],
      [undefined, undefined, undefined],
    );
    assert.doesNotMatch(JSON.stringify(warnings), /VolumeReplaced|StorageClassDiffers/);

    await instance.restart();
    assert.deepEqual(await lostOf(instance, history), []);
    await assertKeys(instance.service, 'key');
  });

  it('shrinks three members, after a class that gives no volumes was called off', async (test) => {
    const metadata = { name: namespace.name };
    await namespace.apply({ ...NO_VOLUMES, metadata });
    test.after(() => namespace.kubectl(['delete', 'storageclass', metadata.name]));
    const instance = await createInstance(namespace, 'three', {
      ...ON_ANY_NODE,
      instances: 3,
      storage: { size: '128Mi' },
    });
    await regrouped(instance);
    await writeKeys(instance.service, 'key');

    const history = await whileRecording(instance, async () => {
      await instance.patch({ storage: { storageClassName: metadata.name } });
      await instance.waitFor('Replicated', 'False', { reason: 'Unschedulable' });
      assert.equal((await claimsOf(instance)).filter((claim) => claim.endsWith('standard 128Mi')).length, 2);
      await instance.patch({ storage: { storageClassName: null, size: '64Mi' } });
      await instance.settled(LONG);
    });
    test.diagnostic(`${history.writes.length} writes, longest pause ${longestPauseSeconds(history)} s`);
    assert.deepEqual(
      await claimsOf(instance),
      [0, 1, 2].map((ordinal) => `data-three-${ordinal} standard 64Mi`),
    );
    assert.deepEqual(await lostOf(instance, history), []);
    await assertKeys(instance.service, 'key');
    const { switchovers, failovers, lastLoss } = (await instance.get()).status?.replication ?? {};
    assert.deepEqual([switchovers, failovers, lastLoss], [1, undefined, undefined]);
    assert.deepEqual(await eventsOf(instance, 'WaitingForDeletion'), []);
  });
});
