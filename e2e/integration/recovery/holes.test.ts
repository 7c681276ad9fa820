import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { describe, test } from 'node:test';
import type { Redis } from 'ioredis';
import { hasOnlyHoles } from '../../../server/recovery/holes.ts';
import { infoOf, untilInfo } from '../support/data.ts';
import { holeAt, killedInRewrite, offsetOfKey } from '../support/histories.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { ENGINES, rewrite, TestVolume, valueOf, writeKeys } from '../support/recovery-volume.ts';

const skip = await LoopDisk.whyNot();
const AFTER_ERROR = { hadWriteError: true };

/** Writes 200 keys in one transaction, which is more than the rest of the file's last block holds. */
async function writeOnFullDisk(disk: LoopDisk, client: Redis, first: number): Promise<void> {
  await disk.fill();
  const transaction = client.multi();
  for (let number = first; number < first + 200; number++) transaction.set(`key:${number}`, valueOf(number));
  await transaction.exec();
  await untilInfo(client, 'aof_last_write_status', 'err');
  await disk.free();
  await untilInfo(client, 'aof_last_write_status', 'ok');
}

for (const engine of ENGINES) {
  const killed = await killedInRewrite(engine);

  describe(engine.name, () => {
    test('the hole that a real full disk leaves is taken out, and every write is there', { skip }, async () => {
      await using disk = await LoopDisk.create();
      const volume = new TestVolume(engine, disk.mount);
      await volume.run(async (client) => {
        await rewrite(client);
        await writeKeys(client, 1, 100);
        await writeOnFullDisk(disk, client, 101);
        await writeKeys(client, 301, 400);
        assert.ok(await hasOnlyHoles(volume.layout, Number(await infoOf(client, 'aof_current_size'))));
      });
      assert.match((await volume.halts()).message, /has NULs in place of commands/);
      assert.deepEqual(await volume.start(AFTER_ERROR), { source: 'aof', keys: 400 });
      assert.deepEqual(volume.reasons(), ['HoleRemoved']);
    });

    test('a second full disk makes the engine cut real commands, which is damage', { skip }, async () => {
      await using disk = await LoopDisk.create();
      const volume = new TestVolume(engine, disk.mount);
      await volume.run(async (client) => {
        await rewrite(client);
        await writeKeys(client, 1, 100);
        await writeOnFullDisk(disk, client, 101);
        await writeKeys(client, 301, 1000);
        await writeOnFullDisk(disk, client, 1001);
        assert.equal(await hasOnlyHoles(volume.layout, Number(await infoOf(client, 'aof_current_size'))), false);
      });
      assert.ok(!(await readFile(volume.aof('2.incr.aof'))).includes(`${valueOf(1000)}\r\n`));
      assert.equal((await volume.halts(AFTER_ERROR)).reason, 'AofDamaged');
    });

    test('holes in several files and a torn tail are all repaired, and the file is as it was without them', async () => {
      await using volume = await killed.copy();
      const sound = await readFile(volume.aof('2.incr.aof'));
      await volume.edit(volume.aof('2.incr.aof'), holeAt(200, 700_000));
      await volume.edit(volume.aof('3.incr.aof'), holeAt(700, 1));
      assert.ok(await hasOnlyHoles(volume.layout));
      await volume.edit(volume.aof('3.incr.aof'), (log) => log.slice(0, -3));
      assert.equal(await hasOnlyHoles(volume.layout), false);
      assert.deepEqual(await volume.start(AFTER_ERROR), { source: 'aof', keys: 999 });
      assert.deepEqual(volume.reasons(), ['HoleRemoved', 'TornTailRepaired', 'HoleRemoved']);
      assert.deepEqual(await readFile(volume.aof('2.incr.aof')), sound);
    });

    test('a second hole is damage even between whole commands, and Truncate still closes the first', async () => {
      await using volume = await killed.copy();
      await volume.edit(volume.aof('3.incr.aof'), (log) => holeAt(700)(holeAt(900)(log)));
      assert.equal(await hasOnlyHoles(volume.layout), false);
      await volume.halts(AFTER_ERROR);
      assert.deepEqual(await volume.start({ ...AFTER_ERROR, onCorruption: 'Truncate' }), { source: 'aof', keys: 899 });
      assert.deepEqual(volume.reasons(), ['AofTruncated', 'HoleRemoved']);
    });

    for (const [title, start, end] of [
      ['start', 5, 0],
      ['end', 0, 5],
    ] as const) {
      test(`NULs that ${title} inside a command are damage, even after a write error`, async () => {
        await using volume = await killed.copy();
        await volume.edit(volume.aof('3.incr.aof'), (log) => {
          const [from, to] = [offsetOfKey(log, 700) + start, offsetOfKey(log, 800) + end];
          return log.slice(0, from) + '\0'.repeat(to - from) + log.slice(to);
        });
        assert.equal(await hasOnlyHoles(volume.layout), false);
        assert.equal((await volume.halts(AFTER_ERROR)).reason, 'AofDamaged');
      });
    }

    test("only the engine's count shows commands that were cut at a boundary", async () => {
      await using volume = await killed.copy();
      const files = await Promise.all(
        ['2.base.rdb', '2.incr.aof', '3.incr.aof'].map((name) => readFile(volume.aof(name))),
      );
      const written = Buffer.concat(files).length;
      await volume.edit(volume.aof('3.incr.aof'), holeAt(700));
      assert.ok(await hasOnlyHoles(volume.layout, written));
      await volume.edit(volume.aof('3.incr.aof'), (log) => log.slice(0, offsetOfKey(log, 1000)));
      assert.deepEqual([await hasOnlyHoles(volume.layout), await hasOnlyHoles(volume.layout, written)], [true, false]);
    });
  });
}
