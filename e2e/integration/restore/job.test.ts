import assert from 'node:assert/strict';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { generateIdentity, identityToRecipient } from 'age-encryption';
import { FINAL_FAILURE_CODE } from '../../../protocol/jobs.ts';
import { alter, flipped } from '../../../server/formats/testing/damage.ts';
import { encodeCommand } from '../../../server/formats/testing/logs.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { MANIFEST_NAME } from '../../../server/repository/backups/layout.ts';
import { contentOf } from '../support/content.ts';
import { assertNumbers, infoOf, writeNoise, writeNumbers } from '../support/data.ts';
import { Jobs } from '../support/jobs.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { Manager } from '../support/manager.ts';
import { headerWrittenBy, REDIS, VALKEY } from '../support/recovery-volume.ts';

const FIXTURE = join(import.meta.dirname, '../fixtures/backup/format-1');
const noDisks = await LoopDisk.whyNot();

describe('a restore', { concurrency: 2 }, () => {
  it('happens once however many pods carry it out, and can be undone', async () => {
    await using manager = await Manager.serve({});
    await using jobs = await Jobs.create();
    await writeNumbers(manager, 1, 10);
    const { backup } = await jobs.backUp(manager);
    await writeNumbers(manager, 11, 50);
    assert.equal((await jobs.restore(manager, jobs.origin(), 'once')).keys, 11);
    const [told] = (await manager.report()).restores ?? [];
    assert.deepEqual(told?.provenance, { backupId: backup.id, takenAt: backup.takenAt });
    await writeNumbers(manager, 11, 20);
    await jobs.restore(manager, jobs.origin('needs no store'), 'once');
    await assertNumbers(manager, 20);
    await jobs.restore(manager, { kind: 'undo' });
    await assertNumbers(manager, 50);
  });

  it('from a flipped byte, a short object or a wrong key fails clearly, and the instance serves on', async () => {
    await using manager = await Manager.serve({});
    await using jobs = await Jobs.create();
    const identity = await generateIdentity();
    await jobs.setKeys(`# a comment\n${identity}\n`);
    const client = await manager.connect();
    await writeNoise(client, 1);
    const made = await Promise.all([false, true].map((encrypted) => jobs.backUp(manager, { encrypted })));
    await writeNumbers(manager, 1, 10);
    const runId = await infoOf(client, 'run_id');
    const refused = async (id: string, reason: string, message: RegExp): Promise<void> => {
      const failure = await jobs.fail(jobs.restoreJobSpec(manager, jobs.origin(id)), manager);
      assert.deepEqual([failure.reason, failure.code], [reason, FINAL_FAILURE_CODE]);
      assert.match(failure.message, message);
      assert.ok(!failure.log.includes('AGE-SECRET-KEY-1'));
    };

    for (const { backup } of made) {
      for (const damage of [flipped, (bytes: Buffer) => bytes.subarray(0, -1)]) {
        await using _damage = await alter(join(jobs.storeDir, backup.location), (bytes) => damage(bytes));
        await refused(backup.id, 'BackupDamaged', new RegExp(`${backup.location} is damaged`));
      }
      // Data that decodes, but is not what was backed up.
      const manifest = await jobs.manifestAt(backup.location);
      const hash = backup.encrypted ? manifest.plain.sha256 : manifest.stored.sha256;
      const path = jobs.besides(backup.location, MANIFEST_NAME);
      await using _other = await alter(path, (bytes) => bytes.toString().replace(hash, '0'.repeat(64)));
      await refused(backup.id, 'BackupDamaged', /has the SHA-256/);
    }
    await jobs.setKeys(await generateIdentity());
    await refused(made[1]?.backup.id ?? '', 'WrongKey', new RegExp(await identityToRecipient(identity)));

    assert.equal(await infoOf(client, 'run_id'), runId);
    await assertNumbers(manager, 10);
  });

  it("checks the hash of the content too where the engine's own checksum does not cover it", async () => {
    await using manager = await Manager.serve({ persistence: { rdb: { checksum: false } } });
    await using jobs = await Jobs.create();
    await writeNumbers(manager, 1, 10);
    const made = [await jobs.backUp(manager), await jobs.backUp(manager, { method: 'AOF' })];
    await writeNumbers(manager, 11, 20);
    for (const { backup } of made) {
      const { plain, stored } = await jobs.manifestAt(backup.location);
      for (const hash of [plain.sha256, stored.sha256]) {
        const path = jobs.besides(backup.location, MANIFEST_NAME);
        await using _other = await alter(path, (bytes) => bytes.toString().replace(hash, '0'.repeat(64)));
        const { reason, message } = await jobs.fail(jobs.restoreJobSpec(manager, jobs.origin(backup.id)), manager);
        assert.deepEqual([reason, message.includes(`has the SHA-256 ${hash}`)], ['BackupDamaged', true], message);
      }
    }
    await assertNumbers(manager, 20);
  });

  it('of a Redis 8 backup or dump into Valkey is refused, naming both formats and the way that works', async () => {
    await using redis = await Manager.serve({ engine: 'redis' });
    await using valkey = await Manager.serve({});
    await using redisJobs = await Jobs.create('redis');
    await using jobs = await Jobs.create();
    await writeNumbers(valkey, 1, 10);
    const { backup } = await redisJobs.backUp(redis, {}, { storeDir: jobs.storeDir });
    for (const origin of [jobs.origin(), { kind: 'file', store: jobs.store, path: backup.location } as const]) {
      const { reason, message } = await jobs.fail(jobs.restoreJobSpec(valkey, origin), valkey);
      assert.equal(reason, 'IncompatibleFormat');
      const from = `${await headerWrittenBy(REDIS)}, from (a )?Redis (later than )?[78]`;
      const way = 'spec.engine and spec.version run (a )?Redis';
      assert.match(message, new RegExp(`${from}.*Valkey ${VALKEY.version}.*REDIS0011.*${way}`));
    }
    assert.deepEqual((await valkey.report()).restores ?? [], []);
    await assertNumbers(valkey, 10);
  });

  it("passes on the manager's refusal, though it comes mid-upload", { skip: noDisks }, async () => {
    await using disk = await LoopDisk.create();
    await using manager = await Manager.serve({}, disk.mount);
    await using jobs = await Jobs.create();
    await writeNumbers(manager, 1, 10);
    await writeFile(join(jobs.storeDir, 'large'), encodeCommand('SET', 'key', Buffer.alloc(40 * MiB)));
    const jobSpec = jobs.restoreJobSpec(manager, { kind: 'file', store: jobs.store, path: 'large' });
    const { reason, code, message } = await jobs.fail(jobSpec, manager, { patience: 0 });
    assert.deepEqual([reason, code], ['RestoreRefused', FINAL_FAILURE_CODE], message);
    assert.match(message, /no room for 40Mi/);
    await assertNumbers(manager, 10);
  });

  it('reads the backups of format 1', async () => {
    const expected: unknown = JSON.parse(await readFile(join(FIXTURE, 'content.json'), 'utf8'));
    await using manager = await Manager.serve({});
    await using jobs = await Jobs.create();
    await jobs.setKeys(await readFile(join(FIXTURE, 'identity.txt'), 'utf8'));
    await jobs.fillStoreFrom(join(FIXTURE, 'store'));
    for (const name of ['rdb', 'aof', 'rdb-encrypted', 'aof-encrypted']) {
      await (await manager.connect()).flushall();
      await jobs.restore(manager, jobs.origin(name));
      assert.deepEqual(await contentOf(manager), expected, name);
    }
    assert.equal((await jobs.drill()).keys, 11);
  });
});
