import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { open, readdir, readFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { promisify } from 'node:util';
import type { Redis } from 'ioredis';
import type { Report } from '../../../protocol/manager.ts';
import { BACKUP_USER } from '../../../protocol/transfer.ts';
import { sizeOf } from '../../../server/io/files.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { assertNumbers, infoOf, settingOf, untilInfo, writeNoise, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { ENDLESS_FORKS, holdFork, SLOW_FORKS } from '../support/forks.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { Manager, type PartialSpec } from '../support/manager.ts';
import { until } from '../support/until.ts';

const skip = await LoopDisk.whyNot();
const ONE_SECOND = { save: [{ seconds: 1, changes: 1 }] };

async function serve(disk: LoopDisk, spec: PartialSpec) {
  const manager = await Manager.serve(spec, disk.mount);
  await until(
    () => sizeOf(join(manager.layout.records, 'reserve')),
    (size) => size === 2 * MiB,
  );
  return manager;
}

/** The padding makes it a short write on a full disk. */
function writePadded(client: Redis, number: number) {
  return client
    .multi()
    .rpush('numbers', number)
    .set(`key:${number}`, `value ${number}`)
    .set('padding', 'x'.repeat(200_000))
    .exec();
}

/**
 * Fills the disk while the manager cannot see it, as when that happens between two of its passes, and makes the write
 * that the engine acknowledges and then fails to append.
 */
async function failAnAppend(
  disk: LoopDisk,
  manager: Manager,
  client: Redis,
  number: number,
  whileBlind?: () => Promise<void>,
) {
  await manager.blind(async () => {
    await disk.fill();
    await writePadded(client, number);
    await untilInfo(client, 'aof_last_write_status', 'err');
    await whileBlind?.();
  });
}

/** Holds the manager in its next write of the state file, after the first copy: the second is a pipe meanwhile. */
async function stallRecord({ layout }: Manager) {
  const copy = join(layout.records, 'state.copy');
  await rename(copy, `${copy}.away`);
  await promisify(execFile)('mkfifo', [copy]);
  return async () => {
    await using _reader = await open(copy, 'r+');
    await rename(`${copy}.away`, copy);
  };
}

async function hasHole({ layout }: Manager) {
  const names = (await readdir(layout.aofDir)).filter((name) => name.endsWith('.incr.aof'));
  const logs = await Promise.all(names.map((name) => readFile(join(layout.aofDir, name), 'latin1')));
  return logs.some((log) => log.includes('\0\0\0\0*'));
}

const isFull = ({ durable }: Report) => durable.reason === 'DiskFull';
const isDurable = ({ durable, serving }: Report) => durable.ok && serving.ok;
const reasons = (findings: { reason: string }[]) => findings.map(({ reason }) => reason);

for (const engine of ENGINES) {
  const always = (mode: 'RDB' | 'AOF', config = {}) =>
    ({ engine, persistence: { mode, aof: { appendfsync: 'always' } }, config }) as const;

  describe(`a full disk under ${engine}`, { skip, concurrency: 3 }, () => {
    it('refuses writes, serves reads, resumes by itself and keeps each acknowledged write once', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine });
      await writeNumbers(manager, 1, 100);
      const client = await manager.connect();
      await failAnAppend(disk, manager, client, 101);
      const report = await manager.until((each) => isFull(each) && each.unsaved === undefined);
      assert.ok(report.serving.ok && report.volume?.short);
      await assert.rejects(client.set('more', 'data'), /NOREPLICAS|MISCONF/);
      await assert.rejects(client.bgrewriteaof(), /NOPERM/);
      await assertNumbers(manager, 101);

      await disk.free();
      assert.deepEqual(reasons((await manager.until(isDurable)).incidents), ['RewrittenAfterWriteError']);
      await client.ping();
      await writeNumbers(manager, 102, 110);
      await manager.kill();
      await manager.start();
      await assertNumbers(manager, 110);
    });

    for (const way of ['a kill', 'too little room for a rewrite'] as const) {
      it(`takes the NUL hole out after ${way}`, async () => {
        await using disk = await LoopDisk.create();
        await using manager = await serve(disk, { engine });
        const client = await manager.connect();
        await writeNoise(client, 6);
        await writeNumbers(manager, 1, 100);
        await failAnAppend(disk, manager, client, 101);
        await manager.until((report) => isFull(report) && report.unsaved === undefined);
        assert.ok(await hasHole(manager), 'the engine no longer leaves a hole');

        if (way === 'a kill') {
          await manager.kill();
          await manager.start();
          await assertNumbers(manager, 101);
        }
        await disk.free(3 * MiB);
        const { warnings } = await manager.until((report) => isDurable(report) && report.warnings.length >= 3);
        assert.ok(reasons(warnings).includes('NoRoomForRewrite'));
        assert.ok(!(await hasHole(manager)));
        await writeNumbers(manager, 102, 110);
        await assertNumbers(manager, 110);
      });
    }

    it('rewrites from memory when a second failure has made the engine cut its own file', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine });
      const client = await manager.connect();
      await writeNoise(client, 6);
      await writeNumbers(manager, 1, 100);
      await failAnAppend(disk, manager, client, 101, async () => {
        await disk.free();
        await untilInfo(client, 'aof_last_write_status', 'ok');
        await writeNumbers(manager, 102, 110);
        await disk.fill();
        await client.set('padding', 'y'.repeat(200_000));
        await untilInfo(client, 'aof_last_write_status', 'err');
      });
      await manager.until(({ unsaved }) => /damaged the AOF/.test(unsaved?.message ?? ''));
      await disk.free();
      await manager.until(isDurable);
      await manager.kill();
      await manager.start();
      await assertNumbers(manager, 110);
    });

    it('uses the reserve to stop with the buffered write on the disk', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine });
      await writeNumbers(manager, 1, 100);
      await failAnAppend(disk, manager, await manager.connect(), 101, async () => void manager.stop());
      assert.equal(await manager.ended(), 0);
      await manager.start();
      await assertNumbers(manager, 101);
    });

    it('says so when buffered writes cannot be saved before the grace period ends', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine, pod: { terminationGracePeriodSeconds: 5 } });
      await writeNumbers(manager, 1, 100);
      const client = await manager.connect();
      await disk.fill(2 * MiB);
      await client.set('larger than the reserve', 'x'.repeat(6 * MiB));
      await manager.until(({ unsaved }) => unsaved?.reason === 'DiskFull');
      assert.equal(await manager.stop(), 1);
      await disk.free();
      assert.ok(reasons((await manager.start()).incidents).includes('WritesLost'));
      await assertNumbers(manager, 100);
    });

    it('lets a backup stream out the writes that it cannot save', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine, config: SLOW_FORKS });
      await writeNumbers(manager, 1, 100);
      await disk.fill(2 * MiB);
      await (await manager.connect()).set('larger than the reserve', 'x'.repeat(6 * MiB));
      await manager.until(({ unsaved }) => unsaved?.reason === 'DiskFull');
      const args = ['-h', manager.host, '-p', String(manager.port), '--user', BACKUP_USER, '--rdb', '-'];
      const env = { ...process.env, REDISCLI_AUTH: manager.token };
      const { stdout } = await promisify(execFile)(`${engine}-cli`, args, { env, encoding: 'latin1', timeout: 60_000 });
      assert.ok(stdout.includes('larger than the reserve') && stdout.includes('value 100'));
    });

    it('brings the engine back for reads when appendfsync always has made it exit', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine, persistence: { aof: { appendfsync: 'always' } } });
      await writeNumbers(manager, 1, 100);
      await assert.rejects(failAnAppend(disk, manager, await manager.connect(), 101), /connection close/);
      await manager.until(
        (report) =>
          isFull(report) && report.serving.ok && manager.log.filter((line) => line.includes('Serving')).length === 2,
      );
      await assertNumbers(manager, 100);
      await disk.free();
      await manager.until(isDurable);
      await writeNumbers(manager, 101, 110);
      await assertNumbers(manager, 110);
    });

    it('outlives a failed append in the first rewrite, although appendfsync is to be always', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, always('RDB'));
      await writeNumbers(manager, 1, 100);
      const client = await manager.connect();
      await client.bgsave();
      await untilInfo(client, 'rdb_changes_since_last_save', '0');
      await manager.setSpec(always('AOF', ENDLESS_FORKS));
      await untilInfo(client, 'aof_rewrite_in_progress', '1');
      // The next attempt may begin the moment that this one is ended.
      await manager.setSpec(always('AOF'));
      await until(
        () => settingOf(client, 'rdb-key-save-delay'),
        (delay) => delay === '0',
      );
      await failAnAppend(disk, manager, client, 101);
      await disk.free();
      await manager.until((report) => isDurable(report) && report.policy.ok);
      assert.equal(await settingOf(client, 'appendfsync'), 'always');
      await manager.kill();
      await manager.start();
      await assertNumbers(manager, 101);
    });

    it('loses nothing to a failed append while it leaves an AOF whose appendfsync is always', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, always('AOF'));
      await writeNumbers(manager, 1, 100);
      const client = await manager.connect();
      const finishSnapshot = await holdFork(manager, 'snapshot', () => manager.setSpec(always('RDB', SLOW_FORKS)));
      // These are in the AOF alone, which is about to stop counting.
      await writeNumbers(manager, 101, 110);
      const release = await stallRecord(manager);
      finishSnapshot();
      await until(
        () => readFile(join(manager.layout.records, 'state'), 'utf8'),
        (record) => record.includes('"source":"rdb"'),
      );
      await disk.fill();
      await writePadded(client, 111);
      await untilInfo(client, 'aof_last_write_status', 'err');
      await release();
      await untilInfo(client, 'aof_enabled', '0');
      await disk.free();
      await manager.apply(always('RDB'));
      await manager.until(isDurable);
      await writeNumbers(manager, 112, 120);
      assert.equal(await manager.stop(), 0);
      await manager.start();
      await assertNumbers(manager, 120);
    });

    it('takes writes again when the engine has retried a failed first rewrite by itself', async () => {
      const spec = (mode: 'RDB' | 'AOF') => ({
        engine,
        persistence: { mode },
        config: SLOW_FORKS,
      });
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, spec('RDB'));
      await writeNumbers(manager, 1, 100);
      const client = await manager.connect();
      const letRewriteFail = await holdFork(manager, 'rewrite', () => manager.setSpec(spec('AOF')));
      await failAnAppend(disk, manager, client, 101, async () => {
        letRewriteFail();
        await untilInfo(client, 'aof_last_bgrewrite_status', 'err');
        await disk.free();
        await untilInfo(client, 'aof_last_bgrewrite_status', 'ok');
      });
      await manager.until((report) => isDurable(report) && report.policy.ok);
      await writeNumbers(manager, 102, 110);
      await manager.kill();
      await manager.start();
      await assertNumbers(manager, 110);
    });

    it('warns early, and starts no save or rewrite that cannot fit until there is room', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine });
      const client = await manager.connect();
      await writeNoise(client, 6);
      await disk.fill(3 * MiB);
      const { warnings, durable } = await manager.until((report) =>
        reasons(report.warnings).includes('NoRoomForSnapshot'),
      );
      assert.ok(durable.ok && reasons(warnings).includes('DiskFilling'));
      const rewrites = await infoOf(client, 'aof_rewrites');

      await manager.apply({ engine, persistence: { rdb: ONE_SECOND, aof: { rewrite: { minSize: '1Mi' } } } });
      assert.equal(await settingOf(client, 'save'), '');
      assert.equal(await settingOf(client, 'auto-aof-rewrite-percentage'), '0');
      await assert.rejects(client.bgsave(), /NOPERM/);
      await writeNumbers(manager, 1, 10);
      assert.deepEqual([await infoOf(client, 'rdb_saves'), await infoOf(client, 'aof_rewrites')], ['0', rewrites]);

      await disk.free();
      await untilInfo(client, 'rdb_changes_since_last_save', '0');
      assert.equal(await settingOf(client, 'save'), '1 1');
    });

    it('still saves data that is larger than the free space but compresses to fit', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine, persistence: { mode: 'RDB', rdb: ONE_SECOND } });
      const client = await manager.connect();
      await client.setrange('zeros', 40 * MiB, 'end');
      await manager.until(({ usedMemory = 0 }) => usedMemory > 40 * MiB);
      await client.set('last', 'write');
      await untilInfo(client, 'rdb_changes_since_last_save', '0');
      assert.ok((await manager.report()).durable.ok);
    });

    it('refuses writes in mode RDB once a snapshot that cannot fit is due, and stops only when it has saved', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine, persistence: { mode: 'RDB' } });
      const client = await manager.connect();
      await writeNoise(client, 6);
      await writeNumbers(manager, 1, 100);
      await disk.fill(2 * MiB);
      await manager.until(({ unsaved }) => unsaved?.reason === 'DiskFull');
      await manager.apply({ engine, persistence: { mode: 'RDB', rdb: ONE_SECOND } });
      await until(
        () => client.set('more', 'data').catch(String),
        (reply) => reply.includes('NOREPLICAS'),
      );

      const stopped = manager.stop();
      await manager.until(() => manager.log.some((line) => line.includes('Cannot stop yet')));
      await disk.free();
      assert.equal(await stopped, 0);
      assert.deepEqual((await manager.start()).incidents, []);
      await assertNumbers(manager, 100);
    });

    it('stays in the old mode, and says why, while the new one has no room', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine, persistence: { mode: 'AOF' } });
      await writeNoise(await manager.connect(), 6);
      await disk.fill(3 * MiB);
      await manager.setSpec({ engine, persistence: { mode: 'RDB' } });
      assert.equal((await manager.judged()).policy.reason, 'NoRoom');
      await writeNumbers(manager, 1, 10);
      await manager.kill();
      await manager.spawn();
      await manager.until(({ serving }) => serving.ok);
      await assertNumbers(manager, 10);
      await disk.free();
      await manager.applied();
    });

    it('compacts a log that would fill the volume before it reached minSize', async () => {
      await using disk = await LoopDisk.create();
      await using manager = await serve(disk, { engine });
      const client = await manager.connect();
      const rewrites = Number(await infoOf(client, 'aof_rewrites'));
      await disk.fill(6 * MiB);
      for (let round = 0; round < 45; round++) await client.set('same', 'x'.repeat(100_000));
      await untilInfo(client, 'aof_rewrites', String(rewrites + 1));
      await until(
        () => infoOf(client, 'aof_current_size'),
        (size) => Number(size) < 2 * MiB,
      );
    });
  });
}
