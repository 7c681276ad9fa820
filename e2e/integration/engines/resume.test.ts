/** A member that restarts goes on from its own files. That rests on how each engine loads, so it runs on every line. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { Redis } from 'ioredis';
import { contentOf, writeEveryType } from '../support/content.ts';
import { addToCounter, SteadyCounter, untilCounted } from '../support/counter.ts';
import { infoOf } from '../support/data.ts';
import { ENGINES, LONG } from '../support/engines.ts';
import type { Manager } from '../support/manager.ts';
import { rewrite } from '../support/recovery-volume.ts';
import { lacks } from '../support/survival.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';
import { seeded, writeAtRandom } from '../support/workload.ts';

async function forksOf(client: Redis) {
  return { fullSyncs: await infoOf(client, 'sync_full'), forks: await infoOf(client, 'total_forks') };
}

async function restart(cluster: TestCluster, member: Manager, meanwhile: () => Promise<unknown>) {
  assert.equal(await member.stop(), 0);
  await cluster.settled(cluster.members.length - 2);
  await meanwhile();
  await member.spawn();
  await cluster.settled();
}

describe('members that restart', { concurrency: 3 }, () => {
  for (const engine of ENGINES) {
    for (const mode of ['Hybrid', 'RDB'] as const) {
      it(`need no full sync, on ${engine} in mode ${mode}`, mode === 'RDB' ? LONG : {}, async () => {
        await using cluster = await TestCluster.serve({ engine, instances: 2, persistence: { mode } });
        const [first, second = assert.fail()] = [cluster.primary, ...cluster.replicas];
        const client = await first.connect();
        await writeEveryType(first);
        await writeAtRandom(client, seeded(1), 300);
        await using counter = new SteadyCounter(cluster);
        await counter.untilAdvanced();

        const before = await forksOf(client);
        await restart(cluster, second, () => counter.untilAdvanced());
        assert.deepEqual(await forksOf(client), before);
        await writeAtRandom(client, seeded(2), 300);
        await restart(cluster, first, () => counter.untilAdvanced());
        assert.equal(cluster.primary, second);
        assert.deepEqual(await forksOf(await second.connect()), { fullSyncs: '0', forks: '0' });

        await counter.finish();
        const content = await contentOf(second);
        // A replica runs no function that may write.
        assert.deepEqual(await contentOf(first), { ...content, answer: null });
        assert.match(String(await (await first.connect()).function('LIST')), /answer/);
        assert.deepEqual([(await first.report()).incidents, (await second.report()).incidents], [[], []]);
        if (mode === 'RDB') return;

        // Its AOF is as good as any other: through a rewrite, and for a start after a crash.
        await rewrite(await first.connect());
        await cluster.stopOperator();
        await Promise.all(cluster.members.map((member) => member.kill()));
        await Promise.all(cluster.members.map((member) => member.spawn()));
        cluster.startOperator();
        await cluster.settled();
        assert.deepEqual(await contentOf(cluster.primary), content);
      });
    }
  }

  for (const engine of ENGINES) {
    it(`keep a hash field whose TTL was removed, which a replay can lose, on ${engine}`, LONG, async (test) => {
      const reason = await lacks(engine, 'HPERSIST');
      if (reason) return test.skip(reason);
      await using cluster = await TestCluster.serve({ engine, instances: 2 });
      const [primary, replica = assert.fail()] = [cluster.primary, ...cluster.replicas];
      const client = await primary.connect();
      await client
        .multi()
        .hset('hash', 'kept', 1, 'clock', 1)
        .call('HPEXPIRE', 'hash', 1000, 'FIELDS', 2, 'kept', 'clock')
        .call('HPERSIST', 'hash', 'FIELDS', 1, 'kept')
        .exec();
      await until(
        () => client.hexists('hash', 'clock'),
        (exists) => exists === 0,
      );
      await restart(cluster, replica, () => addToCounter(primary, 1));
      await untilCounted([replica], 1);
      assert.deepEqual(await (await replica.connect()).hgetall('hash'), { kept: '1' });
    });
  }
});
