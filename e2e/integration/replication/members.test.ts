import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { ENGINE_SOCKET } from '../../../protocol/manager.ts';
import { TRANSFER_ROUTES } from '../../../protocol/transfer.ts';
import { plainClient } from '../support/client.ts';
import { contentOf } from '../support/content.ts';
import { assertNumbers, infoOf, settingOf, untilInfo, writeNumbers } from '../support/data.ts';
import { holdFork, SLOW_FORKS } from '../support/forks.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { PASSWORD, type Manager } from '../support/manager.ts';
import { CONTENT, copyOfVolume } from '../support/released-volumes.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { restore, snapshotOfNumbers } from '../support/transfer.ts';
import { until } from '../support/until.ts';

const skip = await LoopDisk.whyNot();

/** With a preamble, Valkey 9 makes the file of the sync its base, and needs no rewrite. */
const REWRITES_AFTER_SYNC = { instances: 2, config: SLOW_FORKS, persistence: { aof: { rdbPreamble: false } } };

async function assertEverywhere(cluster: TestCluster, last: number) {
  for (const member of cluster.members) {
    await until(
      () => assertNumbers(member, last),
      () => true,
    );
  }
}

const tryWrite = async (member: Manager) => (await member.connect()).set('probe', 'x').catch(String);
const takesWrites = (member: Manager) =>
  until(
    () => tryWrite(member),
    (reply) => reply === 'OK',
  );

/** Makes the first member a replica with 100 numbers, and holds the rewrite that follows its full sync. */
async function holdRewriteAfterSync(cluster: TestCluster) {
  const [replica, primary = assert.fail()] = [cluster.primary, ...cluster.replicas];
  await writeNumbers(replica, 1, 100);
  cluster.annotate(SWITCHOVER_ANNOTATION, 'any/1');
  await cluster.until(({ record }) => record.switchovers === 1);
  await cluster.settled();
  await replica.kill();
  await takesWrites(primary);

  const letRewriteFail = await holdFork(replica, 'rewrite', () => replica.spawn());
  const client = plainClient({ path: join(replica.runDir, ENGINE_SOCKET), password: PASSWORD });
  await client.connect();
  return { primary, replica, client, letRewriteFail, [Symbol.dispose]: () => client.disconnect() };
}

async function wipe({ layout }: Manager) {
  for (const name of await readdir(layout.root)) await rm(join(layout.root, name), { recursive: true });
}

describe('members with real engines', { concurrency: 4 }, () => {
  it('replace a frozen primary, which takes no write when it wakes', async () => {
    await using cluster = await TestCluster.serve({ instances: 3 });
    const old = cluster.primary;
    await writeNumbers(old, 1, 100);
    await assertEverywhere(cluster, 100);
    // The engine insists on a replica only once its manager has seen one that is in sync confirm a write.
    const client = await old.connect();
    await until(
      () => settingOf(client, 'min-replicas-to-write'),
      (required) => required === '1',
    );
    await old.frozen(async () => {
      await cluster.until(({ record }) => record.leader !== undefined && record.leader.pod !== old.pod?.name);
      await cluster.settled(1);
      await writeNumbers(cluster.primary, 101, 110);
      await cluster.stopOperator();
    });
    // No operator tells it, and the new primary needs none while it has its majority.
    assert.match(await tryWrite(old), /NOREPLICAS/);
    await old.until(({ serving }) => serving.reason === 'Fenced');
    const led = cluster.primary;
    assert.equal(await tryWrite(led), 'OK');

    cluster.startOperator();
    await cluster.settled();
    assert.equal(cluster.primary, led);
    await assertEverywhere(cluster, 110);
  });

  for (const [engine, mode] of [
    ['redis', 'Hybrid'],
    ['valkey', 'RDB'],
  ] as const) {
    it(`switch over without a full sync, and elect the newest data after a stop of all, on ${engine} in mode ${mode}`, async () => {
      const persistence = { mode, runOn: 'Replicas' } as const;
      await using cluster = await TestCluster.serve({ engine, instances: 2, persistence });
      const [first, second = assert.fail()] = [cluster.primary, ...cluster.replicas];
      const saveRules = () =>
        Promise.all([first, second].map(async (member) => settingOf(await member.connect(), 'save')));
      await until(saveRules, (rules) => rules.join() === ',3600 1');
      await writeNumbers(first, 1, 100);
      const closed = once(await first.connect(), 'close');

      cluster.annotate(SWITCHOVER_ANNOTATION, 'any/1');
      await cluster.until(({ record }) => record.switchovers === 1);
      await closed;
      await cluster.settled();
      assert.equal(cluster.primary, second);
      assert.equal(await infoOf(await second.connect(), 'sync_full'), '0');
      assert.deepEqual((await first.report()).incidents, []);
      await until(saveRules, (rules) => rules.join() === '3600 1,');

      // The former primary leaves first and returns first, so it is behind, and alone for a while.
      assert.equal(await first.stop(), 0);
      await takesWrites(second);
      await writeNumbers(second, 101, 110);
      await cluster.stopOperator();
      assert.equal(await second.stop(), 0);
      await first.spawn();
      cluster.startOperator();
      await cluster.until(
        ({ peers, now }) => peers[0]?.answer?.state === 'holding' && now - (peers[1]?.answeredAt ?? now) > 1000,
      );
      await assert.rejects(first.connect());
      await second.spawn();
      await cluster.settled();
      await assertEverywhere(cluster, 110);
    });
  }

  it('never copy a primary that came back empty, and fence one that has lost its replica and the operator', async () => {
    await using cluster = await TestCluster.serve({ instances: 2, persistence: { mode: 'None' } });
    const [first, second = assert.fail()] = [cluster.primary, ...cluster.replicas];
    await writeNumbers(first, 1, 100);
    await assertEverywhere(cluster, 100);
    await cluster.stopOperator();
    await first.kill();
    await first.spawn();
    await first.until(({ serving }) => serving.reason === 'Waiting');
    await assert.rejects(first.connect());
    await assertNumbers(second, 100);
    cluster.startOperator();
    await cluster.settled();
    assert.equal(cluster.primary, second);
    await assertEverywhere(cluster, 100);

    await cluster.stopOperator();
    await first.kill();
    await second.until(({ serving }) => serving.reason === 'Fenced');
    assert.match(await tryWrite(second), /NOREPLICAS/);
    cluster.startOperator();
    await takesWrites(second);

    // A rule that cannot be met yet waits for the replica, and then outlasts it.
    await cluster.setSpec({ ...cluster.spec, replication: { minReplicas: 1 } });
    await second.applied();
    assert.equal(await tryWrite(second), 'OK');
    await first.spawn();
    await cluster.untilInForce(1);
    await first.kill();
    await cluster.until(({ record }) => record.inSync.length === 0);
    assert.match(await tryWrite(second), /NOREPLICAS/);
  });

  it('replace a primary whose engine hangs while its manager answers', async () => {
    await using cluster = await TestCluster.serve({ instances: 2 });
    const old = cluster.primary;
    await writeNumbers(old, 1, 100);
    await assertEverywhere(cluster, 100);
    process.kill(Number(await infoOf(await old.connect(), 'process_id')), 'SIGSTOP');
    await cluster.until(({ record }) => record.failovers === 1, 120);
    await takesWrites(cluster.primary);
    await assertNumbers(cluster.primary, 100);
    assert.equal(await old.ended(), 1);
  });

  it('move the primary off a volume that has died, with the write that it could not log', { skip }, async () => {
    await using disk = await LoopDisk.create();
    await using cluster = await TestCluster.serve({ instances: 2 }, disk.mount);
    const old = cluster.primary;
    await writeNumbers(old, 1, 100);
    await disk.cutPower();
    // It is refused only if an fsync has met the fault first.
    const isAcknowledged = (await tryWrite(old)) === 'OK';
    await cluster.until(({ record }) => record.switchovers === 1);
    await until(
      () => assertNumbers(cluster.primary, 100),
      () => true,
    );
    assert.equal(await (await cluster.primary.connect()).get('probe'), isAcknowledged ? 'x' : null);
    await takesWrites(cluster.primary);
  });

  it('get a replica in sync again after its disk was full in the rewrite that follows a sync', { skip }, async () => {
    await using disk = await LoopDisk.create();
    await using cluster = await TestCluster.serve(REWRITES_AFTER_SYNC, disk.mount);
    using held = await holdRewriteAfterSync(cluster);
    const { primary, replica, client, letRewriteFail } = held;
    await replica.blind(async () => {
      await disk.fill();
      await (await primary.connect()).set('last write', 'x'.repeat(200_000));
      await untilInfo(client, 'aof_last_write_status', 'err');
      letRewriteFail();
      await untilInfo(client, 'aof_last_bgrewrite_status', 'err');
      await disk.free();
      await untilInfo(client, 'aof_last_bgrewrite_status', 'ok');
      assert.equal(await infoOf(client, 'aof_last_write_status'), 'err', 'the engine now clears the error itself');
    });

    await cluster.settled();
    await replica.until(({ durable }) => durable.ok);
    await assertNumbers(replica, 100);
    assert.equal(await (await replica.connect()).strlen('last write'), 200_000);
  });

  it('start that rewrite again at once, when the engine has put it off after three failures', { skip }, async () => {
    await using disk = await LoopDisk.create();
    await using cluster = await TestCluster.serve(REWRITES_AFTER_SYNC, disk.mount);
    using held = await holdRewriteAfterSync(cluster);
    const { replica, client, letRewriteFail } = held;
    await replica.blind(async () => {
      await disk.fill();
      letRewriteFail();
      await untilInfo(client, 'aof_rewrites_consecutive_failures', '3');
      await disk.free();
    });

    await cluster.settled();
    assert.match(replica.log.join('\n'), /Starting a rewrite to protect/, 'The engine was left to wait for a minute.');
    await assertNumbers(replica, 100);
  });

  it('take a restore on the primary alone, restart in turn, and outlast a crash and a wiped volume', async () => {
    await using cluster = await TestCluster.serve({ instances: 2 });
    const [first, second = assert.fail()] = [cluster.primary, ...cluster.replicas];
    await writeNumbers(first, 1, 100);
    assert.equal((await second.fetch(TRANSFER_ROUTES.undo('no'), { method: 'POST' })).status, 421);
    assert.equal((await restore(first, 'older', 'rdb', await snapshotOfNumbers('valkey', 20))).phase, 'Completed');
    await cluster.settled();
    assert.equal(cluster.primary, first);
    await assertEverywhere(cluster, 20);

    await cluster.setSpec({ instances: 2, config: { databases: 20 } });
    for (const member of cluster.members) await member.applied();
    await cluster.settled();
    assert.equal(cluster.record?.switchovers, 1);
    for (const member of cluster.members) assert.equal(await settingOf(await member.connect(), 'databases'), '20');

    await writeNumbers(second, 21, 30);
    await assertEverywhere(cluster, 30);
    await second.kill();
    await cluster.until(({ record }) => record.failovers === 1);
    await takesWrites(first);
    await writeNumbers(first, 31, 40);
    await second.spawn();
    await cluster.settled();
    await assertEverywhere(cluster, 40);
    const [kept = ''] = await readdir(second.layout.quarantine);
    const folder = join(second.layout.quarantine, kept, 'appendonlydir');
    const logs = await Promise.all((await readdir(folder)).map((name) => readFile(join(folder, name), 'latin1')));
    assert.ok(logs.join().includes('value 30') && !logs.join().includes('value 40'));
    assert.deepEqual(
      (await second.report()).incidents.map(({ reason }) => reason),
      ['DivergedDataKept'],
    );

    await first.kill();
    await wipe(first);
    await first.spawn();
    await cluster.until(({ record }) => record.failovers === 2);
    await cluster.settled();
    await assertEverywhere(cluster, 40);
  });

  it('are led by a volume of format 1, in a later term', async () => {
    await using volume = await copyOfVolume('member');
    await using cluster = await TestCluster.serve({ instances: 2 }, volume.path);
    assert.deepEqual(await contentOf(cluster.member('kv-0')), CONTENT);
    await assertNumbers(cluster.member('kv-1'), 3);
    assert.ok((cluster.record?.term ?? 0) > 1);
  });
});
