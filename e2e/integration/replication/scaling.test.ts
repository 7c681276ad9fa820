import assert from 'node:assert/strict';
import { it } from 'node:test';
import { SLOW_TIMINGS } from '../../support/timings.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

it('syncs a new replica after a scale-down to one pod, in a new term and with no restart', async () => {
  // The pod that stands alone becomes the primary. Of two blank pods, either could.
  await using cluster = await TestCluster.alone({});
  await cluster.setSpec({ instances: 2 });
  await cluster.add();
  cluster.startOperator();
  await cluster.settled();
  const client = await cluster.primary.connect();
  await client.set('before', 1);
  await cluster.setSpec({ instances: 1, ...SLOW_TIMINGS });
  await cluster.remove();
  await until(
    async () => cluster.record,
    (record) => record === undefined,
  );
  await client.set('between', 2);

  await cluster.setSpec({ instances: 2 });
  cluster.startRecord();
  const replica = await cluster.add();
  await cluster.settled();
  assert.equal(cluster.record?.term, 2);
  await client.set('after', 3);
  assert.equal(await client.wait(1, 0), 1);
  assert.deepEqual(await (await replica.connect()).mget('before', 'between', 'after'), ['1', '2', '3']);
});

it('never uses a term again after the status was lost', async () => {
  await using cluster = await TestCluster.serve({ instances: 2 });
  await (await cluster.primary.connect()).set('kept', 1);
  await cluster.stopOperator();
  cluster.startRecord();
  cluster.startOperator();
  await cluster.settled();
  assert.equal(cluster.record?.term, 2);
  assert.equal(await (await cluster.primary.connect()).get('kept'), '1');
});
