import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { MIN_FAILOVER_TIMEOUT_MS } from '../../../crds/spec/replication.ts';
import { MAX_LEASE_MS } from '../../../protocol/replication.ts';
import { DEFAULT_TIMINGS } from '../../support/timings.ts';
import { assertNumbers, writeNumbers } from '../support/data.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

/** Waits until the primary holds this lease, and the record says so. */
function untilLease(cluster: TestCluster, ms: number) {
  return cluster.until(({ record: { leader }, peers }) => {
    const held = peers.find(({ name }) => name === leader?.pod)?.answer?.lease?.ms;
    return held === ms && (leader?.leaseMs ?? MAX_LEASE_MS) === ms;
  });
}

describe('the timings of a failover', { concurrency: 2 }, () => {
  it('replace a primary that stalls once, and then bear such stalls until the spec changes', async () => {
    await using cluster = await TestCluster.serve({ instances: 2 });
    const old = cluster.primary;
    await writeNumbers(old, 1, 100);
    const client = await old.connect();
    await client.set('confirmed', 'yes');
    assert.equal(await client.wait(1, 20_000), 1);
    await cluster.setSpec({ instances: 2, ...DEFAULT_TIMINGS });
    await untilLease(cluster, MIN_FAILOVER_TIMEOUT_MS);

    await old.frozen(() => cluster.until(({ record }) => record.failovers === 1));
    await cluster.until(({ record }) => record.backoff !== undefined);
    assert.ok(cluster.store.events.some(({ reason }) => reason === 'FailoverTimeoutRaised'));
    await cluster.settled();
    await untilLease(cluster, MAX_LEASE_MS);

    const term = cluster.record?.term;
    for (let stall = 0; stall < 2; stall++) {
      const { primary } = cluster;
      // Long enough for an election under the default timeout.
      await primary.frozen(() =>
        cluster.until(({ peers }) =>
          peers.some(({ answer }) => answer?.state === 'replica' && answer.silentMs > MIN_FAILOVER_TIMEOUT_MS + 700),
        ),
      );
      await cluster.settled();
      await until(() => primary.connect().then((each) => each.set('probe', stall)), Boolean);
    }
    assert.equal(cluster.record?.term, term);
    await assertNumbers(cluster.primary, 100);

    await cluster.setSpec({ instances: 2, replication: { failoverTimeout: '5s' } });
    await untilLease(cluster, 5000);
    assert.equal(cluster.record?.backoff, undefined);
  });

  it('keep a short lease while the operator is down, and fence the primary once its replica has gone too', async () => {
    await using cluster = await TestCluster.serve({ instances: 2 });
    await cluster.setSpec({ instances: 2, ...DEFAULT_TIMINGS });
    await untilLease(cluster, MIN_FAILOVER_TIMEOUT_MS);
    const [primary, replica = assert.fail()] = [cluster.primary, ...cluster.replicas];
    // Each wait is for a fresh answer, so the second is to a call that has told the replica too.
    for (let round = 0; round < 2; round++) await cluster.until(({ peers }) => peers.every(({ answer }) => answer));
    await cluster.stopOperator();

    const client = await primary.connect();
    const counts = async () => {
      const text = await client.info('commandstats', 'server');
      const count = (pattern: RegExp) => Number(pattern.exec(text)?.[1]);
      return { acks: count(/cmdstat_replconf:calls=(\d+)/), seconds: count(/uptime_in_seconds:(\d+)/) };
    };
    const first = await counts();
    // By itself, a replica confirms once a second.
    await until(counts, ({ acks, seconds }) => acks - first.acks > seconds - first.seconds + 12);
    await until(() => client.set('alone', 'yes'), Boolean);

    await replica.frozen(async () => {
      await until(
        () => assert.rejects(client.set('alone', 'no'), /NOREPLICAS/),
        () => true,
      );
      await primary.until(({ serving }) => serving.reason === 'Fenced');
    });
  });
});
