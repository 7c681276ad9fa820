import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { FINAL_FAILURE_CODE, PINS_FILE } from '../../../protocol/jobs.ts';
import { alter } from '../../../server/formats/testing/damage.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { MANIFEST_NAME } from '../../../server/repository/backups/layout.ts';
import { BareEngine } from '../support/bare-engine.ts';
import { contentOf, erase, EVERY_TYPE, writeEveryType } from '../support/content.ts';
import { assertNumbers, infoOf, writeNoise, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { Jobs, KEEP_ALL } from '../support/jobs.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { Manager } from '../support/manager.ts';
import { until } from '../support/until.ts';

const METHODS = ['RDB', 'AOF'] as const;
const noDisks = await LoopDisk.whyNot();

describe('a backup', { concurrency: 2 }, () => {
  for (const engine of ENGINES) {
    it(`of ${engine} brings back every type, TTL, database and function, by either method`, async () => {
      await using manager = await Manager.serve({ engine });
      await using jobs = await Jobs.create(engine);
      await writeEveryType(manager);
      const content = await contentOf(manager);
      const made = await Promise.all(METHODS.map((method) => jobs.backUp(manager, { method, name: method })));
      for (const { backup } of made) {
        const stored = await readFile(join(jobs.storeDir, backup.location));
        assert.deepEqual(
          [backup.sha256, backup.storedBytes],
          [createHash('sha256').update(stored).digest('hex'), stored.length],
        );
        const { contents } = await jobs.manifestAt(backup.location);
        assert.deepEqual(contents, { keys: 11, keysWithTtl: 2, databases: EVERY_TYPE, margin: 0 });
        await erase(manager);
        assert.deepEqual((await jobs.restore(manager, jobs.origin(backup.name))).backup, backup);
        assert.deepEqual(await contentOf(manager), content);
      }
      assert.equal((await jobs.files()).length, 4);
    });
  }

  for (const method of METHODS) {
    it(`by ${method} during writes and rewrites is an unbroken prefix with all that was acknowledged`, async () => {
      await using manager = await Manager.serve({
        persistence: { aof: { rewrite: { percentage: 1, minSize: '1Ki' } } },
      });
      await using jobs = await Jobs.create();
      const client = await manager.connect();
      const acknowledgedAt: number[] = [];
      const stop = new AbortController();
      const writing = (async () => {
        for (let n = 1; !stop.signal.aborted; n++) {
          await client.multi().rpush('numbers', n).set(`key:${n}`, `value ${n}`).exec();
          acknowledgedAt.push(Date.now());
        }
      })();
      await until(
        () => infoOf(client, 'aof_rewrites'),
        (rewrites) => Number(rewrites) > 2,
      );
      const { backup } = await jobs.backUp(manager, { method }).finally(() => stop.abort());
      await writing;

      const [{ keys }] = await Promise.all([jobs.drill(), jobs.restore(manager)]);
      const last = await (await manager.connect()).llen('numbers');
      await assertNumbers(manager, last);
      assert.equal(keys, last + 1);
      assert.ok(last >= acknowledgedAt.filter((time) => time < Date.parse(backup.takenAt)).length);
      assert.ok(last < acknowledgedAt.length, 'the writes went on past the backup');
    });
  }

  it('needs only a public key, and opens with the age and zstd programs and a bare engine', async () => {
    await using manager = await Manager.serve({});
    await using jobs = await Jobs.create();
    const identityFile = join(jobs.caDir, 'identity.txt');
    execFileSync('age-keygen', ['-o', identityFile], { stdio: 'ignore' });
    await jobs.setKeys(execFileSync('age-keygen', ['-y', identityFile], { encoding: 'utf8' }));
    await writeNumbers(manager, 1, 100);
    await writeNoise(await manager.connect(), 1);
    for (const method of METHODS) {
      const { backup } = await jobs.backUp(manager, { method, encrypted: true });
      const input = execFileSync('age', ['-d', '-i', identityFile, join(jobs.storeDir, backup.location)], {
        maxBuffer: Infinity,
      });
      const dir = join(jobs.caDir, method);
      await mkdir(dir);
      execFileSync('zstd', ['-dqo', join(dir, method === 'RDB' ? 'dump.rdb' : 'appendonly.aof')], { input });
      await using engine = await BareEngine.start('valkey-server', dir, {
        appendonly: method === 'AOF' ? 'yes' : 'no',
      });
      const client = await engine.loaded();
      assert.deepEqual([await client?.dbsize(), await client?.get('key:100')], [117, 'value 100']);
    }

    await jobs.setKeys('AGE-SECRET-KEY-1MISTYPED');
    const { reason, message, log } = await jobs.fail(jobs.backupJobSpec(manager, { encrypted: true }), manager);
    assert.deepEqual(
      [reason, /Line 1 of keys.txt/.test(message), log.includes('MISTYPED')],
      ['InvalidKey', true, false],
    );
  });

  it('waits for an instance that comes up late, and is made once by all the pods of a Job', async () => {
    await using manager = await Manager.create({});
    await using jobs = await Jobs.create();
    const jobSpec = { name: 'nightly', retention: { ...KEEP_ALL, last: 1 } };
    const { reason, code } = await jobs.fail(jobs.backupJobSpec(manager, jobSpec), manager, { patience: 0 });
    assert.deepEqual([reason, code, await jobs.files()], ['InstanceUnreachable', 1, []]);

    const early = await jobs.start(jobs.backupJobSpec(manager, jobSpec), manager, { uid: 'first' });
    await until(
      async () => early.lines.join(),
      (log) => log.includes('Trying again'),
    );
    await manager.start();
    const { result, log } = await early.ended;
    assert.equal(result?.outcome, 'backedUp', log);
    assert.ok(!log.includes(manager.token));
    assert.deepEqual((await jobs.backUp(manager, jobSpec, { uid: 'first' })).backup, result.backup);

    // As the kubelet does for a restore that came after the Job.
    await writeFile(join(jobs.pinsDir, PINS_FILE), `another ${result.backup.id}`);
    const sparing = await jobs.backUp(manager, jobSpec);
    assert.deepEqual(sparing.removed, []);
    await rm(join(jobs.pinsDir, PINS_FILE));

    const again = await jobs.backUp(manager, jobSpec, { uid: 'a new Job of that name' });
    assert.deepEqual(again.removed, [result.backup.id, sparing.backup.id]);
    assert.deepEqual(await jobs.files(), [
      again.backup.location,
      again.backup.location.replace('data.rdb.zst', 'manifest.json'),
    ]);
  });

  it('is refused, and leaves nothing, when the AOF is damaged or the mode has none', async () => {
    await using manager = await Manager.serve({});
    await using jobs = await Jobs.create();
    await writeNumbers(manager, 1, 100);
    const jobSpec = jobs.backupJobSpec(manager, { method: 'AOF' });
    const increment = (await readdir(manager.layout.aofDir)).find((name) => name.endsWith('.incr.aof')) ?? '';
    {
      await using _damage = await alter(join(manager.layout.aofDir, increment), (bytes) =>
        Buffer.from(bytes).fill(0, 500, 600),
      );
      const { reason, message } = await jobs.fail(jobSpec, manager);
      assert.equal(reason, 'VerificationFailed');
      assert.match(message, /no valid command at byte \d+.*BGREWRITEAOF/);
    }
    await manager.apply({ persistence: { mode: 'RDB' } });
    const { code, message } = await jobs.fail(jobSpec, manager);
    assert.deepEqual([code, /backup.method to RDB/.test(message), await jobs.files()], [FINAL_FAILURE_CODE, true, []]);
  });

  it('by RDB saves every acknowledged write of an instance whose volume is full', { skip: noDisks }, async () => {
    await using disk = await LoopDisk.create();
    await using manager = await Manager.serve({}, disk.mount);
    await using jobs = await Jobs.create();
    const client = await manager.connect();
    await manager.until(() => existsSync(join(manager.layout.records, 'reserve')));
    await disk.fill(2 * MiB);
    // More than the volume can hold, even once the manager has given up its reserve.
    await client.mset('small', 'value', 'large', randomBytes(6 * MiB));
    await manager.until(({ unsaved }) => unsaved?.reason === 'DiskFull');
    await assert.rejects(client.set('more', 'data'), /MISCONF/);
    await jobs.backUp(manager);
    assert.equal((await jobs.drill()).keys, 2);
  });

  it('that does not fit in its store leaves the older ones, and nothing else', { skip: noDisks }, async () => {
    await using disk = await LoopDisk.create();
    await using manager = await Manager.serve({});
    await using jobs = await Jobs.create();
    const onDisk = { storeDir: disk.mount };
    await writeNoise(await manager.connect(), 1);
    const { backup } = await jobs.backUp(manager, {}, onDisk);
    await disk.fill(MiB / 4);
    const jobSpec = jobs.backupJobSpec(manager, { retention: { ...KEEP_ALL, last: 1 } });
    const { reason } = await jobs.fail(jobSpec, manager, onDisk);
    assert.deepEqual([reason, await readdir(join(disk.mount, 'orders/shop/backups'))], ['StoreFull', [backup.id]]);
  });

  it('gets out of a full store once retention is lowered', { skip: noDisks }, async () => {
    await using disk = await LoopDisk.create();
    await using manager = await Manager.serve({});
    await using jobs = await Jobs.create();
    const onDisk = { storeDir: disk.mount };
    await writeNoise(await manager.connect(), 1);
    const made = [await jobs.backUp(manager, {}, onDisk), await jobs.backUp(manager, {}, onDisk)];
    // As if both were of one second, and the ids had come out in the wrong order.
    const folder = join(disk.mount, 'orders/shop/backups');
    const [first, second] = ['ffffff', '000000'].map((end) => `${made[0]?.backup.id.slice(0, -6)}${end}`);
    for (const [at, id = ''] of [first, second].entries()) {
      const was = made[at]?.backup.id ?? '';
      await rename(join(folder, was), join(folder, id));
      const manifest = join(folder, id, MANIFEST_NAME);
      await writeFile(manifest, (await readFile(manifest, 'utf8')).replace(was, id));
    }
    await disk.fill(MiB / 4);
    const { backup, removed } = await jobs.backUp(manager, { retention: { ...KEEP_ALL, last: 1 } }, onDisk);
    assert.deepEqual(removed, [first]);
    assert.deepEqual(new Set(await readdir(folder)), new Set([second, backup.id]));
  });
});
