import assert from 'node:assert/strict';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { takeEverySlot, untilAccepting, untilRefusing } from '../support/refusals.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

it('refuses no write when one edit adds replicas and minReplicas, and then keeps the rule through a failover', async () => {
  await using cluster = await TestCluster.alone({});
  const [first = assert.fail()] = cluster.members;
  const client = await first.connect();
  const writing = new AbortController();
  const answers = new Set<string>();
  const written = (async () => {
    for (; !writing.signal.aborted; await sleep(5)) answers.add(await client.set('a', 1).catch(String));
  })();
  try {
    await cluster.setSpec({ instances: 3, replication: { minReplicas: 1 } });
    cluster.startOperator();
    await cluster.until(({ peers }) => peers[0]?.answer?.state === 'primary');
    await first.applied();
    assert.equal(cluster.record?.minReplicas, 0);
    await cluster.add();
    await cluster.add();
    await cluster.untilInForce(1);
    await cluster.settled();
  } finally {
    writing.abort();
    await written;
  }
  assert.deepEqual([...answers], ['OK']);

  await first.kill();
  await cluster.until(({ record }) => record.failovers === 1);
  await cluster.settled(1);
  const { primary } = cluster;
  const other = cluster.replicas.find((member) => member !== first) ?? assert.fail();
  await other.kill();
  assert.match((await untilRefusing(primary, 'TooFewReplicas')).message, /minReplicas \(1\)/);
  await assert.rejects((await primary.connect()).set('a', 2), /NOREPLICAS/);
  assert.equal(cluster.record?.minReplicas, 1);
  await other.spawn();
  await untilAccepting(primary);
  assert.equal(await (await primary.connect()).set('a', 2), 'OK');
});

it('lets a new replica in when clients hold every slot, and reports no refusal in a switchover', async () => {
  const config = { maxclients: 12 };
  await using cluster = await TestCluster.alone({ config });
  const [first = assert.fail()] = cluster.members;
  const clients = await takeEverySlot(first);
  await untilRefusing(first, 'ConnectionsFull');
  await cluster.setSpec({ instances: 2, config, replication: { minReplicas: 1 } });
  const second = await cluster.add();
  cluster.startOperator();
  await cluster.settled();
  for (const client of clients) assert.equal(await client.ping(), 'PONG');

  await cluster.setSpec({ ...cluster.spec, config: {} });
  await cluster.untilInForce(1);
  await untilAccepting(first);
  cluster.annotate(SWITCHOVER_ANNOTATION, 'any');
  const reasons = new Set<string>();
  await until(
    async () => {
      const reports = await Promise.all([first.report(), second.report()]);
      for (const { reason } of reports.flatMap(({ refusals = [] }) => refusals)) reasons.add(reason);
      return reports.map(({ member, serving }) => `${member?.state} ${serving.ok}`).join();
    },
    (states) => states === 'replica true,primary true',
  );
  assert.deepEqual([...reasons], []);
});
