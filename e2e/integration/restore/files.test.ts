import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cp, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import type { Origin } from '../../../protocol/jobs.ts';
import { BACKUP_USER } from '../../../protocol/transfer.ts';
import { Crc64 } from '../../../server/formats/rdb/checksum.ts';
import { cut, flipped } from '../../../server/formats/testing/damage.ts';
import { encodeCommand } from '../../../server/formats/testing/logs.ts';
import { contentOf, erase, writeEveryType } from '../support/content.ts';
import { assertNumbers, writeNumbers } from '../support/data.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';
import { restore } from '../support/transfer.ts';

/** As Redis 2.8 lays it out: format 6, with no fields before the first database, and a list of plain strings. */
function oldSnapshot(firstType = '\x00'): Buffer {
  const body = Buffer.from(`REDIS0006\xfe\x00${firstType}\x03old\x05value\x01\x04list\x02\x01a\x01b\xff`, 'latin1');
  const checksum = Buffer.alloc(8);
  checksum.writeBigUInt64LE(new Crc64().update(body).digest());
  return Buffer.concat([body, checksum]);
}

function at(path: string): Origin {
  return { kind: 'file', store: { kind: 'volume' }, path };
}

describe("restoring a user's own file", { concurrency: 2 }, () => {
  it('takes the piped output of valkey-cli, in several gzip members, and the folder of an AOF, also in a tar', async () => {
    await using manager = await Manager.serve({});
    await using jobs = await Jobs.create();
    await writeEveryType(manager);
    const content = await contentOf(manager);
    const args = ['-h', manager.host, '-p', String(manager.port), '--user', BACKUP_USER, '--rdb', '-'];
    const dump = execFileSync('valkey-cli', args, {
      env: { ...process.env, REDISCLI_AUTH: manager.token },
      stdio: 'pipe',
    });
    await writeFile(
      join(jobs.storeDir, 'misnamed.aof'),
      Buffer.concat(Array.from(cut(dump, [200]), (piece) => gzipSync(piece))),
    );
    await cp(manager.layout.aofDir, join(jobs.storeDir, 'copy/appendonlydir'), { recursive: true });
    execFileSync('tar', ['-czf', 'packed.rdb', 'copy'], { cwd: jobs.storeDir });
    for (const path of ['misnamed.aof', 'copy/appendonlydir/', 'packed.rdb']) {
      await erase(manager);
      await jobs.restore(manager, at(path));
      assert.deepEqual(await contentOf(manager), content, path);
    }
  });

  it('takes an RDB of Redis 2.8, and a single AOF with such a preamble in several zstd frames', async () => {
    await using manager = await Manager.serve({ persistence: { mode: 'RDB' } });
    await using jobs = await Jobs.create();
    const frames = [oldSnapshot(), encodeCommand('RPUSH', 'list', 'c')].map((part) => zstdCompressSync(part));
    for (const [file, list] of [
      [oldSnapshot(), 'a,b'],
      [Buffer.concat(frames), 'a,b,c'],
    ] as const) {
      await writeFile(join(jobs.storeDir, 'dump.rdb'), file);
      await jobs.restore(manager, at('dump.rdb'));
      const client = await manager.connect();
      assert.deepEqual([await client.get('old'), String(await client.lrange('list', '0', '-1'))], ['value', list]);
    }

    // The plugin cannot see the end of a pipe beforehand, so it sends all that begins with a snapshot as one.
    const piped = Buffer.concat([oldSnapshot(), encodeCommand('RPUSH', 'list', 'd')]);
    assert.equal((await restore(manager, 'piped', 'rdb', piped)).phase, 'Completed');
    assert.deepEqual(await (await manager.connect()).lrange('list', '0', '-1'), ['a', 'b', 'd']);
  });

  it('names config.databases for an AOF that uses database 20, and takes it once that is raised', async () => {
    await using manager = await Manager.serve({});
    await using jobs = await Jobs.create();
    await writeNumbers(manager, 1, 10);
    const set = encodeCommand('SET', 'a', 'b');
    await writeFile(join(jobs.storeDir, 'log'), Buffer.concat([oldSnapshot(), encodeCommand('SELECT', '20'), set]));
    const { message } = await jobs.fail(jobs.restoreJobSpec(manager, at('log')), manager);
    assert.match(message, /uses database 20\. Set config\.databases to 21 or more/);
    await assertNumbers(manager, 10);

    await manager.apply({ config: { databases: 21 } });
    await jobs.restore(manager, at('log'));
    const client = await manager.connect();
    await client.select(20);
    assert.equal(await client.get('a'), 'b');
  });

  it('refuses anything else by name, before the instance is sent anything', async () => {
    await using manager = await Manager.serve({});
    await using jobs = await Jobs.create();
    await writeNumbers(manager, 1, 10);
    await mkdir(join(jobs.storeDir, 'folder'));
    await writeFile(join(jobs.storeDir, 'folder/a.manifest'), 'file a.1.base.rdb seq 1 type b\n');
    const cases: [path: string, content: Buffer | undefined, reason: string, message: RegExp][] = [
      ['notes', gzipSync('not a dump'), 'UnknownFile', /^notes is neither an RDB nor an AOF/],
      ['empty', Buffer.alloc(0), 'UnknownFile', /^empty is empty/],
      ['flipped', flipped(oldSnapshot(), 17), 'FileDamaged', /^flipped fails valkey-check-rdb/],
      ['foreign', oldSnapshot('\x70'), 'IncompatibleFormat', /^foreign is intact, but holds a type of data/],
      ['packed', Buffer.from('VCS\x01\x00later'), 'IncompatibleFormat', /^packed is in format VCS, from Valkey 9.2/],
      [
        'later',
        Buffer.from('LATERKV01\xfa\x03ver', 'latin1'),
        'IncompatibleFormat',
        /^later starts with "LATERKV01", a format/,
      ],
      ['redis.conf', Buffer.from('# A comment\nport 6379\n'), 'UnknownFile', /is neither an RDB nor an AOF/],
      ['torn', encodeCommand('SET', 'a', 'b').subarray(0, -2), 'FileDamaged', /^torn ends inside.*check-aof --fix/],
      ['folder', undefined, 'FileDamaged', /lists a.1.base.rdb, which is not there/],
      ['absent', undefined, 'ObjectMissing', /^absent does not exist/],
      ['../keys/keys.txt', undefined, 'InvalidPath', /leads out of its folder/],
    ];
    for (const [path, content, reason, message] of cases) {
      if (content !== undefined) await writeFile(join(jobs.storeDir, path), content);
      const failure = await jobs.fail(jobs.restoreJobSpec(manager, at(path)), manager);
      assert.equal(failure.reason, reason);
      assert.match(failure.message, message);
    }
    assert.deepEqual((await manager.report()).restores ?? [], []);
    await assertNumbers(manager, 10);
  });
});
