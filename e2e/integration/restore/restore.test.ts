import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, mkdir, mkdtemp, open, readFile, rm, writeFile } from 'node:fs/promises';
import { request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { constants, zstdCompressSync } from 'node:zlib';
import { stagedSchema, TRANSFER_ROUTES } from '../../../protocol/transfer.ts';
import { flipped } from '../../../server/formats/testing/damage.ts';
import { sizeOf } from '../../../server/io/files.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { acceptSwap, advanceSwap, beginSwap, folderOf, rejectSwap } from '../../../server/manager/restore/swap.ts';
import { layoutOf } from '../../../server/volume/layout.ts';
import { StateFile } from '../../../server/volume/state-file.ts';
import { assertNumbers, infoOf, writeNumbers } from '../support/data.ts';
import { ENGINES } from '../support/engines.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { Manager } from '../support/manager.ts';
import { atEachStep, copyStep } from '../support/steps.ts';
import { beginOwnAof, beginRestore, endOfRestore, restore, snapshotOfNumbers, succeeded } from '../support/transfer.ts';
import { until } from '../support/until.ts';

const SNAPSHOTS = { valkey: await snapshotOfNumbers('valkey', 50), redis: await snapshotOfNumbers('redis', 50) };
const skip = await LoopDisk.whyNot();

function commands(...lines: string[]) {
  const encode = (words: string[]) =>
    `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join('')}`;
  return Buffer.from(lines.map((line) => encode(line.split(' '))).join(''));
}

async function undo(manager: Manager, id: string) {
  await succeeded(manager.fetch(TRANSFER_ROUTES.undo(id), { method: 'POST' }));
  return endOfRestore(manager, id);
}

for (const engine of ENGINES) {
  const snapshot = SNAPSHOTS[engine];

  describe(`a restore into ${engine}`, { concurrency: 3 }, () => {
    it('counts the keys that had expired apart, in an AOF and in a snapshot', async () => {
      await using manager = await Manager.serve({ engine, persistence: { mode: 'RDB' } });
      const client = await manager.connect();
      const later = Date.now() + 3_600_000;
      await client.call('SET', 'kept', 'v');
      await client.call('SET', 'brief', 'v', 'PXAT', String(later));
      await manager.stop();
      const dump = await readFile(manager.layout.snapshot);
      await manager.start();
      // Moves the key's time into the past. A checksum of zero is not checked.
      dump.writeBigInt64LE(1000n, dump.indexOf(Buffer.from(BigInt64Array.of(BigInt(later)).buffer)));
      dump.fill(0, dump.length - 8);
      assert.partialDeepStrictEqual(await restore(manager, 'dump', 'rdb', dump), { keys: 1, expiredKeys: 1 });

      const overdue = Array.from({ length: 2500 }, (_, index) => `SET old:${index} v PXAT 1000`);
      const lasting = Array.from({ length: 5000 }, (_, index) => `SET new:${index} v PXAT ${later}`);
      const saved = ['SET saved v PXAT 1000', 'PERSIST saved'];
      const log = commands('SELECT 0', ...lasting, ...overdue, ...saved, 'SELECT 3', 'SET other v PXAT 1000');
      assert.partialDeepStrictEqual(await restore(manager, 'log', 'aof', log), {
        keys: 5001,
        expiredKeys: 2501,
        message: 'Loaded 5001 keys. 2501 more keys had expired, and were dropped.',
      });
    });

    it('judges a file in a dry run as a commit would, and keeps neither it nor a record', async () => {
      await using manager = await Manager.serve({ engine });
      await writeNumbers(manager, 1, 7);
      const put = (id: string, data: Buffer) =>
        manager.fetch(TRANSFER_ROUTES.stage(id, 'rdb'), { method: 'PUT', body: new Uint8Array(data) });
      const judge = async (route: 'check' | 'commit', data: Buffer) => {
        await succeeded(put('dry-run-1', data));
        const body = JSON.stringify({ sha256: createHash('sha256').update(data).digest('hex') });
        return (await manager.fetch(TRANSFER_ROUTES[route]('dry-run-1'), { method: 'POST', body })).status;
      };
      assert.equal(await judge('commit', snapshot), 409);
      assert.equal(await judge('check', snapshot.subarray(0, -20)), 422);
      assert.equal(await judge('check', snapshot), 200);
      assert.ok(!existsSync(folderOf(manager.layout, 'incoming')));
      assert.equal((await manager.fetch(TRANSFER_ROUTES.restore('dry-run-1'))).status, 404);
      await assertNumbers(manager, 7);

      await succeeded(put('real', snapshot));
      assert.equal((await put('dry-run-2', snapshot)).status, 409);
    });

    it('refuses an AOF that this engine cannot replay, in a dry run too, without a restart', async () => {
      await using manager = await Manager.serve({ engine });
      await writeNumbers(manager, 1, 7);
      const client = await manager.connect();
      const run = await infoOf(client, 'run_id');
      const judge = async (route: 'check' | 'commit', ...lines: string[]) => {
        const data = commands('SET a b', ...lines);
        await succeeded(
          manager.fetch(TRANSFER_ROUTES.stage('i', 'aof'), { method: 'PUT', body: new Uint8Array(data) }),
        );
        const body = JSON.stringify({ sha256: createHash('sha256').update(data).digest('hex') });
        const answer = await manager.fetch(TRANSFER_ROUTES[route]('i'), { method: 'POST', body });
        return `${answer.status} ${await answer.text()}`;
      };
      for (const [route, line, expected] of [
        ['check', 'JSON.SET a $ 1', /^422 .*the command JSON\.SET, which .* lacks/],
        ['commit', 'NOSUCH a', /^422 .*the command NOSUCH,/],
        ['check', 'MOVE a 20', /^422 .*Set config\.databases to 21 or more/],
        ['commit', 'SWAPDB 30 1', /^422 .*Set config\.databases to 31 or more/],
      ] as const) {
        assert.match(await judge(route, line), expected);
      }
      assert.match(await judge('check', 'COPY a 99 DB 15', 'move a 15', 'SWAPDB 0 15'), /^200/);
      assert.equal(await infoOf(client, 'run_id'), run);
      await assertNumbers(manager, 7);
    });

    for (const mode of ['Hybrid', 'RDB', 'None'] as const) {
      it(`replaces the data once, and can be undone, in mode ${mode}`, async () => {
        await using manager = await Manager.serve({ engine, persistence: { mode } });
        await writeNumbers(manager, 1, 7);
        assert.partialDeepStrictEqual(await restore(manager, 'first', 'rdb', snapshot), {
          phase: 'Completed',
          keys: 51,
        });
        await writeNumbers(manager, 51, 60);
        for (let restarts = 0; restarts < (mode === 'None' ? 0 : 2); restarts++) {
          await manager.stop();
          await manager.start();
        }
        const again = await manager.fetch(TRANSFER_ROUTES.commit('first'), { method: 'POST', body: '{"sha256":""}' });
        assert.partialDeepStrictEqual(await again.json(), { phase: 'Completed' });
        await assertNumbers(manager, 60);

        assert.equal((await undo(manager, 'back')).phase, 'Completed');
        await assertNumbers(manager, 7);
        await undo(manager, 'forth');
        await assertNumbers(manager, 60);
      });
    }

    it("takes another instance's live AOF, which holds all that was acknowledged, during rewrites", async () => {
      await using source = await Manager.serve({
        engine,
        persistence: { aof: { rewrite: { minSize: '1Ki', percentage: 10 } } },
      });
      await using target = await Manager.serve({ engine });
      const client = await source.connect();
      let acknowledged = 0;
      const writing = new AbortController();
      const writer = (async () => {
        while (!writing.signal.aborted) {
          const next = acknowledged + 1;
          await client.multi().rpush('numbers', next).set(`key:${next}`, `value ${next}`).exec();
          acknowledged = next;
        }
      })();
      for (let round = 0; round < 4; round++) {
        const before = acknowledged;
        const aof = Buffer.from(await (await succeeded(source.fetch(TRANSFER_ROUTES.aof))).arrayBuffer());
        assert.equal((await restore(target, `round-${round}`, 'aof', aof)).phase, 'Completed');
        const length = await (await target.connect()).llen('numbers');
        assert.ok(length >= before, `${length} of ${before}`);
        await assertNumbers(target, length);
      }
      writing.abort();
      await writer;
      assert.ok(Number(await infoOf(client, 'aof_rewrites')) > 2);
      assert.deepEqual((await target.report()).incidents, []);
    });

    it('refuses bad data, and the engine never stops serving', async () => {
      await using manager = await Manager.serve({ engine });
      await writeNumbers(manager, 1, 7);
      const client = await manager.connect();
      const flipped = Buffer.from(snapshot.toString('latin1').replace('value 20', 'value 21'), 'latin1');
      const newer = Buffer.concat([Buffer.from('REDIS0099'), snapshot.subarray(9)]);
      await assert.rejects(beginRestore(manager, 'a', 'rdb', flipped), /422 .*checksum/);
      await assert.rejects(beginRestore(manager, 'a', 'rdb', snapshot.subarray(0, 500)), /422/);
      const { version } = (await manager.report()).engine;
      await assert.rejects(beginRestore(manager, 'a', 'rdb', newer), new RegExp(`422 .*REDIS0099.* ${version}`));
      await assert.rejects(beginRestore(manager, 'a', 'aof', Buffer.alloc(0)), /422 .*empty/);
      await assert.rejects(beginRestore(manager, 'a', 'aof', Buffer.from('name,age\n')), /422/);
      await assert.rejects(beginRestore(manager, 'a', 'rdb', snapshot, { sha256: 'other' }), /422 .*SHA-256/);
      await assert.rejects(beginRestore(manager, 'a', 'rdb', snapshot, { highestDatabase: 20 }), /databases to 21/);
      await assert.rejects(undo(manager, 'a'), /409 .*nothing to undo/);

      // With a pipe in the place of the staged file, the check waits. A Job that died now could still have its way.
      const upload = manager.fetch(TRANSFER_ROUTES.stage('a', 'rdb'), { method: 'PUT', body: 'x' });
      const body = JSON.stringify(stagedSchema.parse(await (await succeeded(upload)).json()));
      const staged = layoutOf(folderOf(manager.layout, 'incoming')).snapshot;
      await rm(staged);
      execFileSync('mkfifo', [staged]);
      const commit = manager.fetch(TRANSFER_ROUTES.commit('a'), { method: 'POST', body });
      await manager.until(({ restores }) => restores?.[0]?.phase === 'Running');
      await using _pipe = await open(staged, 'r+');
      assert.equal((await commit).status, 422);
      assert.deepEqual((await manager.report()).restores, []);

      for (const route of [TRANSFER_ROUTES.aof, TRANSFER_ROUTES.restore('a')]) {
        assert.equal((await manager.fetch(route, { headers: { authorization: 'Bearer wrong' } })).status, 401);
      }
      assert.equal(await client.llen('numbers'), 7);
      assert.ok(!existsSync(folderOf(manager.layout, 'incoming')));
    });

    it('goes back to the old data when the new does not load whole, whatever onCorruption says', async () => {
      await using manager = await Manager.serve({ engine, persistence: { aof: { onCorruption: 'Truncate' } } });
      await writeNumbers(manager, 1, 7);
      const logs = { unknown: commands('SET a 1', 'NOSUCH a', 'SET b 2'), failing: commands('SET a 1', 'LPUSH a 2') };
      for (const [id, log] of Object.entries(logs)) {
        await beginOwnAof(manager, id, log);
        const { phase, message } = await endOfRestore(manager, id);
        assert.doesNotMatch(message, /1 commands/);
        assert.equal(phase, 'Failed', id);
        assert.match(message, /Nothing was replaced/);
        await assertNumbers(manager, 7);
      }
    });

    it('recovers from a halt', async () => {
      await using manager = await Manager.serve({ engine });
      await manager.stop();
      await rm(manager.layout.aofDir, { recursive: true });
      await manager.spawn();
      await manager.until(({ serving }) => serving.reason === 'Halted');
      assert.equal((await restore(manager, 'rescue', 'rdb', snapshot)).phase, 'Completed');
      await assertNumbers(manager, 50);
    });

    it('bootstraps a new volume, which serves nothing until then and never waits again', async () => {
      await using manager = await Manager.create({ engine });
      await manager.setSpec({ engine }, {});
      await manager.spawn();
      await manager.until(({ serving, initialized }) => serving.reason === 'Bootstrapping' && initialized === false);
      await beginOwnAof(manager, 'bad', commands('NOSUCH a'));
      assert.equal((await endOfRestore(manager, 'bad')).phase, 'Failed');
      assert.partialDeepStrictEqual(await manager.report(), {
        serving: { reason: 'Bootstrapping' },
        initialized: false,
      });
      await assert.rejects(manager.connect());

      assert.equal((await restore(manager, 'good', 'rdb', snapshot)).undoUntil, undefined);
      await writeNumbers(manager, 51, 60);
      await manager.kill();
      assert.equal((await manager.start()).initialized, true);
      await assertNumbers(manager, 60);
    });
  });
}

it('takes back data that memory.max would evict, and restores the backup of an empty AOF', async () => {
  await using manager = await Manager.serve({ memory: { max: '4Mi', evictionPolicy: 'allkeys-lru' } });
  await writeNumbers(manager, 1, 7);
  const { phase, message } = await restore(manager, 'large', 'aof', commands(`SETRANGE large ${8 * MiB} end`));
  assert.deepEqual([phase, /Raise memory\.max/.test(message)], ['Failed', true]);
  await assertNumbers(manager, 7);

  await beginRestore(manager, 'empty', 'aof', Buffer.alloc(0), { writer: { name: 'valkey', version: '8.0.0' } });
  assert.partialDeepStrictEqual(await endOfRestore(manager, 'empty'), { phase: 'Completed', keys: 0 });
  await manager.kill();
  await manager.start();
  await assertNumbers(manager, 0);
});

it('stages exactly what was sent, plain or as a zstd frame, and outlives an upload that is neither or breaks off', async () => {
  await using manager = await Manager.serve({});
  const data = Buffer.concat([randomBytes(3 * MiB), Buffer.alloc(20 * MiB, 'compressible'), randomBytes(1001)]);
  const expected = { bytes: data.length, sha256: createHash('sha256').update(data).digest('hex') };
  const [plain, packed] = [TRANSFER_ROUTES.stage('a', 'rdb'), TRANSFER_ROUTES.stagePacked('a', 'rdb', data.length)];
  const put = async (route: string, body: Buffer) =>
    (await succeeded(manager.fetch(route, { method: 'PUT', body: new Uint8Array(body) }))).json();
  const { snapshot } = layoutOf(folderOf(manager.layout, 'incoming'));
  const frame = zstdCompressSync(data);
  for (const [route, body] of [
    [plain, data],
    [packed, frame],
  ] as const) {
    const headers = { authorization: `Bearer ${manager.token}` };
    const broken = request({ host: manager.host, port: manager.managerPort, method: 'PUT', path: route, headers });
    broken.on('error', () => {}).write(body.subarray(0, MiB));
    await until(
      () => sizeOf(snapshot),
      (size = 0) => size > 0 && size <= MiB,
    );
    broken.destroy();
    await until(
      () => sizeOf(snapshot),
      (size) => size === undefined,
    );

    assert.deepEqual(await put(route, body), expected);
    assert.ok(data.equals(await readFile(snapshot)));
  }
  const byFrame = TRANSFER_ROUTES.stagePacked('a', 'rdb', data.length, 'frame');
  const checked = zstdCompressSync(data, { params: { [constants.ZSTD_c_checksumFlag]: 1 } });
  const sha256 = createHash('sha256').update(checked).digest('hex');
  assert.deepEqual(await put(byFrame, checked), { bytes: data.length, sha256 });
  assert.ok(data.equals(await readFile(snapshot)));
  // Noise is stored as it is, so only the frame's checksum tells of this.
  await assert.rejects(put(byFrame, flipped(checked, MiB)), /422 .*checksum/);
  await assert.rejects(put(`${plain}&hashed=frame`, data), /400 .*hashed/);
  await assert.rejects(put(packed, data), /422 .*not one zstd frame/);
  await assert.rejects(put(packed, frame.subarray(0, -500)), /422 .*not one zstd frame/);
  await assert.rejects(put(packed, Buffer.concat([frame, data])), /422 .*not one zstd frame/);
  assert.deepEqual(await put(plain, Buffer.alloc(0)), { bytes: 0, sha256: createHash('sha256').digest('hex') });
});

it('refuses data that does not fit beside the old, before the engine runs short', { skip }, async () => {
  await using disk = await LoopDisk.create();
  await using manager = await Manager.serve({}, disk.mount);
  await writeNumbers(manager, 1, 7);
  await assert.rejects(beginRestore(manager, 'big', 'rdb', Buffer.alloc(40 * MiB)), /507 .*storage\.size/);
  const early = manager.fetch(TRANSFER_ROUTES.stage('big', 'rdb', 40 * MiB), { method: 'PUT', body: 'x' });
  await assert.rejects(succeeded(early), /507 .*40Mi/);
  await writeNumbers(manager, 8, 9);
  await assertNumbers(manager, 9);
});

for (const verdict of ['accepted', 'rejected'] as const) {
  it(`ends in the old data or the new after a kill at any step of a swap that is ${verdict}`, async () => {
    await using old = await Manager.serve({});
    await writeNumbers(old, 1, 7);
    await old.stop();
    const { layout } = old;
    const record = new StateFile(layout);
    await record.load();
    await rm(join(layout.records, 'reserve'), { force: true });
    await cp(layout.aofDir, join(folderOf(layout, 'previous'), 'appendonlydir'), { recursive: true });
    const incoming = layoutOf(folderOf(layout, 'incoming'));
    await mkdir(incoming.root);
    await writeFile(incoming.snapshot, SNAPSHOTS.valkey);

    const kills = await mkdtemp(join(tmpdir(), 'pkv-swap-'));
    let count = 0;
    const keep = () => copyStep(layout.root, join(kills, String(count++)));
    await atEachStep(layout.root, keep, async () => {
      await beginSwap(record, { id: 'swap', from: 'incoming', incoming: { source: 'rdb' }, checked: true });
      await advanceSwap(layout, record);
      await (verdict === 'accepted' ? acceptSwap(layout, record, { keys: 51 }) : rejectSwap(record, 'Rejected.'));
      await advanceSwap(layout, record);
    });

    const outcomes = new Set();
    for (let at = 0; at < count; at++) {
      await using manager = await Manager.serve({}, join(kills, String(at)));
      const { restores = [], incidents } = await manager.report();
      outcomes.add(restores[0]?.phase);
      await assertNumbers(manager, restores[0]?.phase === 'Completed' ? 50 : 7);
      assert.deepEqual(incidents, []);
    }
    await rm(kills, { recursive: true });
    assert.ok(count >= 5 && outcomes.has(verdict === 'accepted' ? 'Completed' : 'Failed'), `${count} steps`);
  });
}
