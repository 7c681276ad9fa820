/** The later line loads the earlier one's listpack with an entry of a certain size, and crashes when that is read. */
import assert from 'node:assert/strict';
import { appendFile, glob, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import type { Redis } from 'ioredis';
import { describeRelease } from '../../../protocol/engine.ts';
import { BareEngine } from '../support/bare-engine.ts';
import { assertNumbers, settingOf, untilLogged, writeNumbers } from '../support/data.ts';
import { ENGINES, LONG } from '../support/engines.ts';
import { Jobs } from '../support/jobs.ts';
import { twoLinesOf, useLine, type InstalledLine } from '../support/lines.ts';
import { Manager, PASSWORD, type PartialSpec } from '../support/manager.ts';
import { rewrite, TestVolume } from '../support/recovery-volume.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { restore } from '../support/transfer.ts';
import { until } from '../support/until.ts';

const VALUE = 'x'.repeat(16_378);
const ROOMY = {
  'list-max-listpack-size': '-5',
  'hash-max-listpack-value': '65536',
  'set-max-listpack-value': '65536',
  'zset-max-listpack-value': '65536',
};

function addEntry(client: Redis, value: string = VALUE): Promise<unknown> {
  return client.xadd('secret-stream', '1-1', 'field', value);
}

async function assertEntry(manager: Manager): Promise<void> {
  assert.deepEqual(await (await manager.connect()).xrange('secret-stream', '-', '+'), [['1-1', ['field', VALUE]]]);
}

/** Leaves the entry in the payload of a RESTORE. */
async function addByRestore(client: Redis, payload: Buffer): Promise<void> {
  await client.restore('secret-stream', 0, payload);
  await untilLogged(client);
}

async function restartOn(line: InstalledLine, manager: Manager): Promise<void> {
  await manager.stop();
  useLine(line);
  await manager.spawn();
}

function assertExplains(message: string, ...words: string[]): void {
  for (const word of ['would crash on', 'spec.version', ...words]) assert.ok(message.includes(word), message);
  assert.doesNotMatch(message, /damage|secret/i);
}

async function assertHalts(manager: Manager, ...words: string[]): Promise<void> {
  const { serving, durable } = await manager.until((report) => report.serving.reason === 'Halted');
  assert.equal(durable.reason, 'IncompatibleFormat', serving.message);
  assertExplains(serving.message, ...words);
}

for (const engine of ENGINES) {
  const lines = await twoLinesOf(engine);
  if (lines === undefined) {
    it(`the layouts of two lines of ${engine}`, { skip: 'npm run test:engines has two lines' }, () => {});
    continue;
  }
  const { earlier, later } = lines;
  const writer = describeRelease(earlier);

  function serveEarlier(spec: PartialSpec = {}): Promise<Manager> {
    useLine(earlier);
    return Manager.serve({ engine, ...spec });
  }

  async function payloadOfEntry(): Promise<Buffer> {
    await using volume = await TestVolume.create(earlier);
    await using bare = await BareEngine.start(earlier.program, volume.layout.root, {});
    const client = (await bare.loaded()) ?? assert.fail();
    await addEntry(client);
    return await client.dumpBuffer('secret-stream');
  }

  describe(`an entry that ${writer} and ${later.version} lay out differently`, () => {
    it('is found in every type, before a repair, and also without a checksum', async () => {
      useLine(later);
      for (const [add, settings] of [
        [(client) => addEntry(client, 'x'.repeat(2_097_146)), { rdbchecksum: 'no' }],
        [(client) => client.rpush('secret', VALUE, 'b'), ROOMY],
        [(client) => client.hset('secret', 'a', VALUE), ROOMY],
        [(client) => client.sadd('secret', VALUE), ROOMY],
        [(client) => client.zadd('secret', 1, VALUE), ROOMY],
      ] satisfies [(client: Redis) => Promise<unknown>, object][]) {
        await using written = await TestVolume.create(earlier);
        await written.run((client) => add(client).then(() => rewrite(client)), settings);
        await using volume = await written.copy(later);
        await appendFile(volume.aof('2.incr.aof'), '*3\r\n$3\r\nSE');
        for (const known of [earlier, undefined]) {
          assertExplains((await volume.halts({ writer: known, onCorruption: 'Truncate' })).message);
        }
      }
    });

    for (const mode of ['Hybrid', 'RDB'] as const) {
      it(
        `halts the upgrade of one pod in mode ${mode}, which goes on once the entry is deleted`,
        mode === 'RDB' ? LONG : {},
        async () => {
          await using manager = await serveEarlier({ persistence: { mode } });
          await writeNumbers(manager, 1, 10);
          await addEntry(await manager.connect());
          if (mode === 'Hybrid') await rewrite(await manager.connect());
          await manager.stop();
          const volume = new TestVolume(earlier, manager.layout.root);
          const dataFiles = async (): Promise<unknown> =>
            Object.entries(await volume.digests()).filter(([path]) => /^(appendonlydir|dump|quarantine)/.test(path));
          const before = await dataFiles();
          await restartOn(later, manager);
          await assertHalts(manager, writer);
          assert.deepEqual(await dataFiles(), before);

          await restartOn(earlier, manager);
          await manager.applied();
          await assertEntry(manager);
          const client = await manager.connect();
          await client.xdel('secret-stream', '1-1');
          if (mode === 'Hybrid') await rewrite(client);
          await restartOn(later, manager);
          await manager.applied();
          await assertNumbers(manager, 10);
          assert.equal(await settingOf(await manager.connect(), 'sanitize-dump-payload'), 'no');
        },
      );
    }

    it('halts in the payload of a RESTORE, and is carried over by a base of commands', LONG, async () => {
      await using manager = await serveEarlier({ persistence: { mode: 'AOF', aof: { rdbPreamble: false } } });
      await addByRestore(await manager.connect(), await payloadOfEntry());
      await restartOn(later, manager);
      await assertHalts(manager, writer, 'RESTORE');
      await restartOn(earlier, manager);
      await manager.applied();
      await rewrite(await manager.connect());
      await restartOn(later, manager);
      await manager.applied();
      await assertEntry(manager);
    });

    for (const mode of ['Hybrid', 'RDB'] as const) {
      it(
        `halts an upgraded replica in mode ${mode} at its sync, until the upgrade is called off`,
        mode === 'RDB' ? LONG : {},
        async () => {
          useLine(earlier);
          await using cluster = await TestCluster.serve({ engine, instances: 2, persistence: { mode } });
          const {
            primary,
            replicas: [replica = assert.fail()],
          } = cluster;
          await replica.stop();
          const client = await primary.connect();
          await addEntry(client);
          // More than the backlog holds, so that a replica with a snapshot cannot resume its stream.
          await client.setrange('filler', 0, Buffer.alloc(11 * 2 ** 20));
          await client.del('filler');
          await restartOn(later, replica);
          await assertHalts(replica, writer, "primary's data");
          // In mode RDB the sync has replaced the replica's own file.
          await restartOn(later, replica);
          await assertHalts(replica, writer);
          assert.deepEqual([cluster.primary, cluster.record?.inSync], [primary, []]);

          await restartOn(earlier, replica);
          await cluster.settled();
          await assertEntry(replica);
        },
      );
    }

    it('halts an upgraded replica that is sent it in a RESTORE', LONG, async () => {
      useLine(earlier);
      await using cluster = await TestCluster.serve({ engine, instances: 2 });
      const [replica = assert.fail()] = cluster.replicas;
      await restartOn(later, replica);
      await cluster.settled();
      await addByRestore(await cluster.primary.connect(), await payloadOfEntry());
      await assertHalts(replica, writer);
    });

    it('lets the former primary copy the upgraded one, if it was written during the upgrade', LONG, async () => {
      useLine(earlier);
      await using cluster = await TestCluster.serve({ engine, instances: 2 });
      const {
        primary: former,
        replicas: [replica = assert.fail()],
      } = cluster;
      await restartOn(later, replica);
      await cluster.settled();
      await addEntry(await former.connect());
      await rewrite(await former.connect());
      await restartOn(later, former);
      await cluster.settled();
      assert.equal(cluster.primary, replica);
      for (const member of cluster.members) await assertEntry(member);
      assert.ok((await former.report()).incidents.some(({ reason }) => reason === 'NewerFilesKept'));
      const client = await replica.connect();
      await until(
        () => settingOf(client, 'sanitize-dump-payload'),
        (value) => value === 'no',
      );
    });

    it('is refused by a restore, an import, a drill and a bootstrap', async () => {
      await using origin = await serveEarlier();
      await using oldJobs = await Jobs.create(engine);
      const client = await origin.connect();
      await addEntry(client);
      await rewrite(client);
      await writeNumbers(origin, 1, 3);
      const backups = [await oldJobs.backUp(origin), await oldJobs.backUp(origin, { method: 'AOF' })];

      useLine(later);
      await using manager = await Manager.serve({ engine });
      await writeNumbers(manager, 1, 10);
      await using jobs = await Jobs.create(engine);
      await jobs.fillStoreFrom(oldJobs.storeDir);
      for (const { backup } of backups) {
        assertExplains(
          (await jobs.fail(jobs.restoreJobSpec(manager, jobs.origin(backup.id)), manager)).message,
          writer,
        );
      }
      assertExplains((await jobs.fail(jobs.drillJobSpec())).message, writer);
      const check = await jobs.fail(jobs.backupJobSpec(origin), origin);
      assert.equal(check.reason, 'IncompatibleFormat', check.message);

      const [base = assert.fail()] = await Array.fromAsync(glob(join(origin.layout.aofDir, '*.base.rdb')));
      const snapshot = await readFile(base);
      const withCommands = Buffer.concat([snapshot, Buffer.from('*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n')]);
      const file = { kind: 'file', store: { kind: 'volume' }, path: 'dump' } as const;
      for (const dump of [snapshot, withCommands]) {
        await writeFile(join(jobs.storeDir, file.path), dump);
        assertExplains((await jobs.fail(jobs.restoreJobSpec(manager, file), manager)).message);
        assertExplains(await restore(manager, `import-${dump.length}`, 'rdb', dump).then(JSON.stringify, String));
      }
      const wrongChecksum = Buffer.concat([snapshot.subarray(0, -8), Buffer.alloc(8, 1)]);
      await assert.rejects(restore(manager, 'damaged', 'rdb', wrongChecksum), /damaged/);
      await assertNumbers(manager, 10);

      await using copy = await Manager.create({ engine });
      await copy.setSpec({ engine }, { server: { host: origin.host, port: origin.port, follow: false } });
      await copy.setPassword(PASSWORD, { password: PASSWORD });
      await copy.spawn();
      await assertHalts(copy, writer, origin.host);
      await restartOn(earlier, copy);
      await copy.applied();
      await assertEntry(copy);
    });
  });
}
