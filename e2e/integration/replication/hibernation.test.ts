import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Hibernation } from '../../../crds/spec/hibernation.ts';
import { TestCluster } from '../support/test-cluster.ts';

it('wakes with the same primary and the writes that it took alone, although the replicas start first', async () => {
  await using cluster = await TestCluster.serve({ instances: 3 });
  const enter = (phase: Hibernation['phase']) => cluster.store.amendStatus({ hibernation: { phase, since: '' } });
  const { primary, replicas } = cluster;
  const client = await primary.connect();
  await client.set('shared', 1);
  cluster.store.events.length = 0;

  enter('StoppingReplicas');
  await Promise.all(replicas.map((replica) => replica.stop()));
  await cluster.until(({ record }) => record.inSync.length === 0);
  await client.set('alone', 2);
  enter('StoppingPrimary');
  assert.equal(await primary.stop(), 0);
  // A new pod voids the last answer of the old one. Here the pod stays, and that answer may be "stepped down".
  await cluster.until(({ peers }) => peers.every(({ answer }) => answer === undefined));
  enter('Hibernated');

  enter('Waking');
  await Promise.all(replicas.map((replica) => replica.spawn()));
  await cluster.until(({ peers }) => peers.filter(({ answer }) => answer?.state === 'holding').length === 2);
  await primary.spawn();
  await cluster.settled();
  assert.equal(cluster.primary, primary);
  for (const member of cluster.members) {
    assert.deepEqual(await (await member.connect()).mget('shared', 'alone'), ['1', '2']);
  }
  assert.deepEqual([cluster.record?.failovers, cluster.record?.lastLoss], [undefined, undefined]);
  assert.deepEqual(
    cluster.store.events.map(({ type, reason }) => `${type} ${reason}`),
    ['Normal PrimaryElected'],
  );
});
