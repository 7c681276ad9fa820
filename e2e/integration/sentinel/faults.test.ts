/** What Sentinel clients are told while a member or the operator is away. Each test waits out a lease. */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, it } from 'node:test';
import { SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { MAX_LEASE_MS } from '../../../protocol/replication.ts';
import type { Manager } from '../support/manager.ts';
import { configFor, offerSentinel, servePrimary, subscribe, toldBy } from '../support/sentinel.ts';
import { sentinelClient, SentinelWriter } from '../support/sentinel-writer.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

const hostsOf = (members: readonly Manager[]) => members.map(({ host }) => host).toSorted();

async function serve(instances: number) {
  const cluster = await TestCluster.serve({ instances });
  await offerSentinel(cluster);
  return cluster;
}

function untilTold(member: Manager, primary: string, replicas: readonly Manager[]) {
  return until(
    () => toldBy(member),
    (told) => told.primary === primary && told.flags === 'master' && told.replicas.join() === hostsOf(replicas).join(),
  );
}

describe('the Sentinel port', { concurrency: 2 }, () => {
  it('moves ioredis off a frozen primary, which never names itself when it wakes', async () => {
    await using cluster = await serve(3);
    using _service = await servePrimary(cluster);
    const [old, replica = assert.fail()] = [cluster.primary, ...cluster.replicas];
    const client = sentinelClient(replica, { failoverDetector: true });
    const subscribed = new Promise((resolve) => client.once('failoverSubscribed', resolve));
    using writer = new SentinelWriter(client);
    await writer.reaches(old);
    await subscribed;

    await old.frozen(async () => {
      await cluster.until(({ record }) => record.leader !== undefined && record.leader.pod !== old.pod?.name);
      await writer.reaches(cluster.primary);
      await cluster.stopOperator();
    });
    assert.notEqual((await toldBy(old)).primary, old.host);
    cluster.startOperator();
    for (const member of cluster.members) await untilTold(member, cluster.primary.host, cluster.replicas);
  });

  it('holds still while the operator is down, and leaves out a replica that dies meanwhile', async () => {
    await using cluster = await serve(3);
    const [primary, staying = assert.fail(), dying = assert.fail()] = [cluster.primary, ...cluster.replicas];
    await untilTold(staying, primary.host, [staying, dying]);
    using switches = await subscribe(staying, '+switch-master');
    using losses = await subscribe(staying, '+sdown');
    await cluster.stopOperator();
    const stoppedAt = performance.now();
    await dying.kill();

    const lost = `$slave ${dying.host}:${dying.port} ${dying.host} ${dying.port} @ mymaster ${primary.host} ${primary.port}`;
    assert.deepEqual(await losses.next(), ['*', '$message', '$+sdown', lost]);
    await until(
      async () => performance.now() - stoppedAt,
      (elapsed) => elapsed > 1.5 * MAX_LEASE_MS,
    );
    for (const member of [primary, staying]) {
      assert.deepEqual(await toldBy(member), { primary: primary.host, flags: 'master', replicas: [staying.host] });
    }
    assert.deepEqual(await switches.ask('PING'), ['*', '$pong', '$']);
  });

  it('names the Service once the primary is cut off, and closes the connections of its writers', async () => {
    await using cluster = await serve(2);
    const [primary, replica = assert.fail()] = [cluster.primary, ...cluster.replicas];
    const service = configFor(cluster.members).services.primary;
    using switches = await subscribe(primary, '+switch-master');
    const writer = await primary.connect();
    await cluster.stopOperator();
    await replica.kill();

    const message = `$mymaster ${primary.host} ${primary.port} ${service} ${primary.port}`;
    assert.deepEqual(await switches.next(), ['*', '$message', '$+switch-master', message]);
    assert.deepEqual(await toldBy(primary), { primary: service, flags: 'master', replicas: [] });
    await primary.until(({ serving }) => serving.reason === 'Fenced');
    const closed = once(writer, 'end', { signal: AbortSignal.timeout(30_000) });
    await assert.rejects(writer.set('key', 'value'), /NOREPLICAS/);
    await closed;

    await replica.spawn();
    await untilTold(replica, service, []);
  });

  it('announces a switchover also when it may name only Services, and reminds of it once all is quiet', async () => {
    await using cluster = await TestCluster.serve({ instances: 2 });
    await offerSentinel(cluster, { pods: {} });
    using _service = await servePrimary(cluster);
    const [first, second = assert.fail()] = [cluster.primary, ...cluster.replicas];
    const { primary, replicas } = configFor(cluster.members).services;
    using writer = new SentinelWriter(sentinelClient(first, { updateSentinels: false }));
    await writer.reaches(first);
    await until(
      () => toldBy(second),
      (told) => told.primary === primary && told.replicas.join() === replicas,
    );
    using switches = await subscribe(second, '+switch-master');
    using reminders = await subscribe(second, '+reset-master');

    cluster.annotate(SWITCHOVER_ANNOTATION, 'any');
    const address = `${primary} ${first.port}`;
    assert.deepEqual(await switches.next(), ['*', '$message', '$+switch-master', `$mymaster ${address} ${address}`]);
    await writer.reaches(second);
    assert.deepEqual(await reminders.next(), ['*', '$message', '$+reset-master', `$master mymaster ${address}`]);
  });
});
