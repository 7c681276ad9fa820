import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { memoryBudget } from '../../../protocol/memory-budget.ts';
import { signal } from '../../../server/engine/process.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { infoOf, settingOf } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { ENDLESS_FORKS } from '../support/forks.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { scrapeUntil } from '../support/scrape.ts';
import { fillTo } from '../support/stall.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

const skip = await LoopDisk.whyNot();
const LIMIT = 160 * MiB;
const budget = memoryBudget(LIMIT);
const common = { instances: 2, resources: { limits: { memory: LIMIT } } };
const numberOf = async (client: Redis, field: string) => Number(await infoOf(client, field));

const untilRequired = (client: Redis, replicas: '0' | '1') =>
  until(
    () => settingOf(client, 'min-replicas-to-write'),
    (required) => required === replicas,
  );

async function whileReplicaIsStopped(cluster: TestCluster, work: () => Promise<void>): Promise<void> {
  const pid = await numberOf(await cluster.member('kv-1').connect(), 'process_id');
  signal(pid, 'SIGSTOP');
  try {
    await work();
  } finally {
    signal(pid, 'SIGCONT');
  }
}

for (const engine of ENGINES) {
  it(`drops a replica that stalls, at no key and no write, and syncs it again under load, on ${engine}`, async () => {
    await using cluster = await TestCluster.serve({ ...common, engine });
    const { primary } = cluster;
    const client = await primary.connect();
    const keys = await fillTo(client, 0.8, 1);
    await untilRequired(client, '1');
    const syncs = await numberOf(client, 'sync_full');
    await whileReplicaIsStopped(cluster, async () => {
      const value = randomBytes(1_000_000);
      for (let count = 0; count < 170; count++) {
        await client.set('large', value);
        // On loopback the buffer can fill between two of the manager's looks.
        if ((await numberOf(client, 'mem_clients_slaves')) > 2 * MiB) await untilRequired(client, '0');
      }
      // The disk of a busy test machine can leave any amount in the AOF buffer, so the peak would not tell.
      assert.equal(await infoOf(client, 'connected_slaves'), '0');
      await until(
        () => numberOf(client, 'mem_total_replication_buffers'),
        (bytes) => bytes < budget.replicas,
      );
    });

    let writes = 0;
    const stop = new AbortController();
    const load = (async () => {
      for (const value = 'x'.repeat(20_000); !stop.signal.aborted; await sleep(10), writes++) {
        await client.multi().set('large', value).incr('writes').exec();
      }
    })();
    await until(
      () => infoOf(client, 'slave0'),
      (line) => /state=online,offset=[1-9]/.test(line ?? ''),
    )
      .then(() => cluster.settled())
      .finally(() => stop.abort());
    await load;
    assert.equal(await client.wait(1, 30_000), 1);
    const replica = await cluster.member('kv-1').connect();
    assert.deepEqual([await replica.dbsize(), await replica.get('writes')], [keys + 2, String(writes)]);
    assert.equal(await numberOf(client, 'sync_full'), syncs + 1);
    assert.equal(cluster.primary, primary);
    await scrapeUntil(primary, (scrape) => scrape['persistentkv_dropped_connections_total{kind="replica"}'] === 1);
    await primary.until(({ warnings }) => warnings.some(({ reason }) => reason === 'ReplicaDropped'));
  });

  it(`lets a replica lag into the memory of a fork, until a fork needs it, on ${engine}`, async () => {
    const spec = { ...common, engine, persistence: { mode: 'RDB' } } as const;
    await using cluster = await TestCluster.serve(spec);
    const client = await cluster.primary.connect();
    await fillTo(client, 0.9, 1);
    await cluster.primary.apply({ ...spec, config: ENDLESS_FORKS });
    await whileReplicaIsStopped(cluster, async () => {
      const value = randomBytes(100_000);
      const lag = 20 * MiB;
      while ((await numberOf(client, 'mem_total_replication_buffers')) < lag) {
        await client.set('large', value);
        assert.equal(await infoOf(client, 'connected_slaves'), '1');
      }
      const resident = await numberOf(client, 'used_memory');
      await client.bgsave();
      await until(
        () => infoOf(client, 'connected_slaves'),
        (count) => count === '0',
        20,
      );
      await until(
        () => numberOf(client, 'used_memory'),
        (bytes) => bytes < resident - lag / 2,
      );
    });
  });
}

// On Valkey alone: with Redis 8 it is the replica that keeps the writes made meanwhile.
it('lets a slow full sync use what its fork has not copied, and no more', async () => {
  const spec = { ...common, persistence: { mode: 'None' } } as const;
  await using cluster = await TestCluster.serve(spec);
  const client = await cluster.primary.connect();
  await fillTo(client, 0.9, 1);
  await cluster.primary.apply({ ...spec, config: ENDLESS_FORKS });
  const value = randomBytes(100_000);
  const write = async (bytes: number) => {
    for (let sent = 0; sent < bytes; sent += value.length) await client.set('large', value);
  };
  // Past the backlog, so that only a full sync brings it back.
  await whileReplicaIsStopped(cluster, async () => {
    await cluster.until(({ record }) => record.inSync.length === 0);
    await client.call('CLIENT', 'KILL', 'TYPE', 'replica');
    await write(4 * MiB);
  });
  await until(
    () => infoOf(client, 'slave0'),
    (line) => line?.includes('wait_bgsave') === true,
  );
  await cluster.primary.apply({ ...spec, config: { ...ENDLESS_FORKS, hz: 11 } });
  const drops = () => numberOf(client, 'client_output_buffer_limit_disconnections');

  await write(16 * MiB);
  assert.equal(await drops(), 0);
  const touch =
    "for _, key in ipairs(redis.call('KEYS', '*:*')) do for at = 0, 9000, 3000 do redis.call('SETRANGE', key, at, 'w') end end";
  await client.eval(touch, 0);
  await until(drops, (count) => count > 0, 20);
});

it('stops a replica with a full disk from buffering its AOF without end, and resumes it', { skip }, async () => {
  await using disk = await LoopDisk.create(96 * MiB);
  await using cluster = await TestCluster.serve(common, disk.mount);
  const [replica, primary = assert.fail()] = [cluster.primary, ...cluster.replicas];
  cluster.annotate(SWITCHOVER_ANNOTATION, 'any/1');
  await cluster.until(({ record }) => record.switchovers === 1);
  await cluster.settled();
  const [client, local] = [await primary.connect(), await replica.connect()];

  await disk.fill();
  const value = randomBytes(200_000);
  while ((await infoOf(local, 'master_link_status')) === 'up') {
    assert.ok((await numberOf(local, 'aof_buffer_length')) < budget.data + budget.fork, 'the buffer is still growing');
    // The primary refuses writes for a moment when its last replica leaves.
    await client.set('large', value).catch((error: unknown) => assert.match(String(error), /NOREPLICAS/));
    await sleep(10);
  }
  await replica.until(({ member }) => member?.problem?.includes('stopped following') === true);
  await untilRequired(client, '0');
  await client.set('last', 'write');

  await disk.free();
  await until(async () => (await replica.connect()).get('last'), Boolean);
  await cluster.settled();
});
