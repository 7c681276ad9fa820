import assert from 'node:assert/strict';
import { it } from 'node:test';
import { TestCluster } from '../support/test-cluster.ts';

it('hands over for a change of storage, and never to the replica whose claim is being replaced', async () => {
  await using cluster = await TestCluster.serve({ instances: 3 });
  const { primary, replicas } = cluster;
  const [replaced = '', other = ''] = replicas.map(({ pod }) => pod?.name);
  await (await primary.connect()).set('kept', 1);
  const change = { id: 'id', phase: 'Moving', startedAt: '' } as const;
  const replacing = { pod: replaced, claimUid: 'uid', term: 1 };
  cluster.store.amendStatus({ storageChange: { ...change, replacing, handingOver: primary.pod?.name } });
  await cluster.until(({ record }) => record.switchovers === 1);
  assert.deepEqual([cluster.record?.leader?.pod, cluster.record?.lastLoss], [other, undefined]);
  cluster.store.amendStatus({ storageChange: undefined });
  await cluster.settled();
  assert.equal(await (await cluster.primary.connect()).get('kept'), '1');
});
