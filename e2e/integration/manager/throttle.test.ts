/** Forks under a memory limit that the kernel enforces, with more data than would fit twice. */
import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { constants, setPriority } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import type { Redis } from 'ioredis';
import { SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { forkSafeMemory } from '../../../protocol/fork-memory.ts';
import { ENGINE_SOCKET, type Report } from '../../../protocol/manager.ts';
import { BACKUP_USER } from '../../../protocol/transfer.ts';
import { childrenOf } from '../../../server/engine/process.ts';
import { streamSnapshot } from '../../../server/engine/snapshot-stream.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { Cgroup } from '../support/cgroup.ts';
import { infoOf, settingOf, untilInfo } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { ENDLESS_FORKS, holdFork } from '../support/forks.ts';
import { Manager, PASSWORD, type PartialSpec } from '../support/manager.ts';
import { assertOverwritten, fillBlocks, overwrite, overwriteAtOnce } from '../support/overwrites.ts';
import { untilAccepting, untilRefusing } from '../support/refusals.ts';
import { commandOf, RespClient } from '../support/resp-client.ts';
import { scrapeUntil } from '../support/scrape.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

const skip = await Cgroup.whyNot();
const LIMIT = 512 * MiB;
const MAX = forkSafeMemory(LIMIT, 'Throttle');
const resources = { limits: { memory: LIMIT } };
const THROTTLED = {
  engine: ENGINES[0],
  resources,
  memory: { forkProtection: 'Throttle' },
  persistence: { mode: 'RDB', rdb: { save: [] }, aof: { rewrite: { percentage: 0 } } },
} as const satisfies PartialSpec;

const reasonsOf = ({ warnings }: Report) => warnings.map(({ reason }) => reason);
const untilAborted = (manager: Manager, cause: string) =>
  scrapeUntil(manager, (scrape) => Number(scrape[`persistentkv_forks_aborted_total{cause="${cause}"}`]) > 0);

/** The throttle works only while the manager gets the CPU. Here it competes with other tests, and has no CPU request. */
function reserveCpuFor({ pid }: Manager): void {
  if (pid !== undefined && process.getuid?.() === 0) setPriority(pid, constants.priority.PRIORITY_HIGH);
}

async function fill(manager: Manager, replicas: Manager[] = []): Promise<{ client: Redis; blocks: number }> {
  for (const each of [manager, ...replicas]) reserveCpuFor(each);
  const client = await manager.connect();
  assert.equal(await settingOf(client, 'maxmemory'), String(MAX));
  return { client, blocks: await fillBlocks(client, 0.92, replicas.length) };
}

/**
 * Two writes, of which the engine has read the second in two parts while the first waited. The first waits for the list
 * `go` too, since the throttle ends and renews its pause at times of its own.
 */
async function sendSplitPipeline(manager: Manager, observer: Redis): Promise<RespClient> {
  const client = await RespClient.open(manager.host, manager.port);
  await client.ask('AUTH', PASSWORD);
  const id = String(await client.ask('CLIENT', 'ID')).slice(1);
  const untilListed = (pattern: RegExp) =>
    until(
      async () => String(await observer.call('CLIENT', 'LIST', 'ID', id)),
      (line) => pattern.test(line),
    );
  const pipeline = commandOf(['BLPOP', 'go', '0']) + commandOf(['SET', 'second', 'value']);
  client.socket.write(pipeline.slice(0, -3));
  const before = /qbuf=\d+ /.exec(await untilListed(/flags=b/))?.[0];
  client.socket.write(pipeline.slice(-3));
  await untilListed(new RegExp(`^(?!.*${before})`));
  return client;
}

it('is OOM-killed by the same writes with the same memory.max, and no throttle', { skip }, async () => {
  await using manager = await Manager.serve({ ...THROTTLED, memory: { forkProtection: 'Reserve', max: MAX } });
  assert.match((await manager.report()).warnings[0]?.message ?? '', /set memory\.forkProtection to Throttle/);
  const { client, blocks } = await fill(manager);
  await holdFork(manager, 'snapshot', () => client.bgsave());
  await overwrite(manager, blocks, 'new').catch(() => {});
  assert.ok(Number(await manager.cgroup?.oomKills()) > 0);
});

for (const engine of ENGINES) {
  it(`pauses writes for a fork that is short of memory, and loses none, on ${engine}`, { skip }, async (test) => {
    await using manager = await Manager.serve({ ...THROTTLED, engine });
    const { client, blocks } = await fill(manager);
    const release = await holdFork(manager, 'snapshot', () => client.bgsave());
    const writes = overwrite(manager, blocks, 'new');
    await untilRefusing(manager, 'WritesThrottled');
    // The manager's own scripts are of this kind too.
    assert.equal(await client.call('EVAL_RO', "return redis.call('STRLEN', '0:1')", 0), 2000);
    assert.equal((await manager.fetch('/readyz')).status, 200);
    const [fork] = childrenOf(Number(await infoOf(client, 'process_id')));
    assert.equal(await readFile(`/proc/${fork}/oom_score_adj`, 'latin1'), '1000\n');
    using pipelining = await sendSplitPipeline(manager, client);
    const pushed = client.rpush('go', 'now');
    release();
    await Promise.all([writes, pushed]);
    assert.deepEqual(await pipelining.next(), ['*', '$go', '$now']);
    // Valkey 9.1.0 never runs the second command. Its client must not be left waiting.
    const second = await pipelining.next();
    test.diagnostic(`The second command: ${String(second)}`);
    if (second === 'closed') await manager.until((report) => reasonsOf(report).includes('StuckClientsDropped'));
    assert.deepEqual([second, await client.get('second')], second === 'closed' ? ['closed', null] : ['+OK', 'value']);

    await untilInfo(client, 'rdb_bgsave_in_progress', '0');
    assert.equal(await infoOf(client, 'rdb_last_bgsave_status'), 'ok');
    await assertOverwritten(client, blocks, 'new');
    assert.equal(await manager.cgroup?.oomKills(), 0);
    const scrape = await scrapeUntil(manager, (now) => Number(now['persistentkv_writes_throttled_seconds_total']) > 0);
    assert.equal(scrape['persistentkv_forks_aborted_total{cause="memory"}'], 0);
    assert.equal(scrape['persistentkv_memory_budget_bytes{part="data"}'], MAX);
    await untilAccepting(manager);
  });
}

it('aborts a fork under a script, and keeps the AOF until the next attempt has its snapshot', { skip }, async () => {
  await using manager = await Manager.serve({ ...THROTTLED, persistence: { ...THROTTLED.persistence, mode: 'AOF' } });
  const { client, blocks } = await fill(manager);
  await manager.setSpec({ ...THROTTLED, config: ENDLESS_FORKS });
  await untilInfo(client, 'rdb_bgsave_in_progress', '1');
  await manager.setSpec(THROTTLED);
  await until(
    () => settingOf(client, 'rdb-key-save-delay'),
    (delay) => delay === '0',
  );
  await overwriteAtOnce(client, blocks, 'new');
  await untilAborted(manager, 'memory');
  assert.ok(reasonsOf(await manager.applied()).includes('ForkAborted'));
  assert.equal(await manager.cgroup?.oomKills(), 0);

  await manager.kill();
  await manager.start();
  await assertOverwritten(await manager.connect(), blocks, 'new');
});

it(
  'aborts a backup that stops reading at the timeout, lets writes go on, and delays the next fork',
  { skip },
  async () => {
    const spec = {
      ...THROTTLED,
      memory: { ...THROTTLED.memory, throttleTimeout: '1s' },
      persistence: { mode: 'RDB' },
    } as const;
    await using manager = await Manager.serve(spec);
    const { client, blocks } = await fill(manager);
    const rules = await settingOf(client, 'save');
    const stalled = Promise.withResolvers<void>();
    const login = { socket: join(manager.runDir, ENGINE_SOCKET), user: BACKUP_USER, password: manager.token };
    const backup = streamSnapshot({ ...login, engine: (await manager.report()).engine, write: () => stalled.promise });
    await untilInfo(client, 'rdb_bgsave_in_progress', '1');
    const untilRules = (wanted: unknown) =>
      until(
        () => settingOf(client, 'save'),
        (now) => now === wanted,
      );
    await Promise.all([overwrite(manager, blocks, 'new'), untilRules('')]);
    await untilAborted(manager, 'timeout');
    await manager.until(({ warnings }) => warnings.some(({ message }) => message.includes('throttleTimeout')));
    stalled.resolve();
    await assert.rejects(backup, /aborted the snapshot/);
    await untilRules(rules);
    assert.equal(await manager.cgroup?.oomKills(), 0);
  },
);

describe('with a replica', { skip }, () => {
  const spec = { ...THROTTLED, instances: 2 };
  let cluster: TestCluster;
  let blocks: number;
  before(async () => {
    cluster = await TestCluster.serve(spec);
    const filled = await fill(cluster.primary, cluster.replicas);
    blocks = filled.blocks;
    await cluster.settled();
  });
  after(() => cluster[Symbol.asyncDispose]());

  it("pauses the primary for the replica's fork, which so completes under writes that never end", async () => {
    const [primary, replica = assert.fail()] = [cluster.primary, ...cluster.replicas];
    const [local, term] = [await replica.connect(), cluster.record?.term];
    const persistence: PartialSpec['persistence'] = { mode: 'RDB', rdb: { save: [{ seconds: 1, changes: 1 }] } };
    // A short sleep after every fifth key.
    await replica.apply({ ...spec, persistence, config: { 'rdb-key-save-delay': -5 } });
    const stop = new AbortController();
    const writes = (async () => {
      while (!stop.signal.aborted) await overwrite(primary, blocks, 'one');
    })();
    try {
      assert.match((await untilRefusing(primary, 'WritesThrottled')).message, /on a replica/);
      const savedAt = await local.lastsave();
      await until(
        () => local.lastsave(),
        (time) => time > savedAt,
      );
    } finally {
      stop.abort();
      await writes;
    }
    await replica.apply(spec);
    assert.equal(await (await primary.connect()).wait(1, 60_000), 1);
    await assertOverwritten(local, blocks, 'one');
    assert.deepEqual([await replica.cgroup?.oomKills(), cluster.record?.term], [0, term]);
    await untilInfo(local, 'rdb_bgsave_in_progress', '0');
    await untilAccepting(primary);
  });

  it('goes on renewing its lease while writes are paused, and can be switched over', async () => {
    const { primary } = cluster;
    const client = await primary.connect();
    const release = await holdFork(primary, 'snapshot', () => client.bgsave());
    // The switchover closes their connections.
    const writes = overwrite(primary, blocks, 'two').catch(() => {});
    await untilRefusing(primary, 'WritesThrottled');
    // A lease lasts while replicas confirm more of the stream, which the primary's pings must go on feeding.
    const offset = Number(await infoOf(client, 'master_repl_offset'));
    await until(
      () => infoOf(client, 'slave0'),
      (line) => Number(/offset=(\d+)/.exec(line ?? '')?.[1]) > offset,
    );
    assert.equal(cluster.primary, primary);

    cluster.annotate(SWITCHOVER_ANNOTATION, 'any/1');
    await cluster.until(({ record }) => record.switchovers === 1);
    release();
    await writes;
    await cluster.settled();
    const successor = await cluster.primary.connect();
    await successor.set('last', 'write');
    assert.equal(await successor.wait(1, 60_000), 1);
    assert.equal(await primary.cgroup?.oomKills(), 0);
  });
});
