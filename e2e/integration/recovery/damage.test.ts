import assert from 'node:assert/strict';
import { readFile, rm, truncate, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { describe, test } from 'node:test';
import type { Redis } from 'ioredis';
import { explainLoadFailure } from '../../../server/recovery/recover.ts';
import { garbleAt, holeAt, killedInRewrite, offsetOfKey, rewrittenOnce } from '../support/histories.ts';
import { ENGINES, valueOf, writeKeys, type TestVolume } from '../support/recovery-volume.ts';

const TRUNCATE = { onCorruption: 'Truncate' } as const;

const IN_THE_MIDDLE: readonly { title: string; says: RegExp; change: (log: string) => string }[] = [
  { title: 'garbage', says: /is garbled/, change: garbleAt(501) },
  { title: 'NULs, with no write error on record,', says: /has NULs/, change: holeAt(501) },
  {
    title: 'a length that points past the end',
    says: /length that points past its end/,
    change: (log) => log.replace(`$16\r\n${valueOf(501)}`, `$9999999\r\n${valueOf(501)}`),
  },
  {
    title: 'a length that points past the end of a log that is also torn',
    says: /length that points past its end/,
    change: (log) => log.replace(`$16\r\n${valueOf(501)}`, `$9999999\r\n${valueOf(501)}`).slice(0, -4),
  },
  {
    title: 'an unknown command',
    says: /command that the engine does not know/,
    change: (log) => log.replace(/set(\r\n\$7\r\nkey:501)/i, 'SXT$1'),
  },
  {
    title: 'a command name that is not text',
    says: /command that the engine does not know/,
    change: (log) => log.replace(/set(\r\n\$7\r\nkey:501)/i, "S'\u00f0$1"),
  },
];

const flip = (content: string): string => content.replace(valueOf(50), valueOf(51));

const BAD_BASES: Readonly<Record<string, (volume: TestVolume, path: string) => Promise<void>>> = {
  flipped: (volume, path) => volume.edit(path, flip),
  short: (volume, path) => volume.edit(path, (content) => content.slice(0, 500)),
  empty: (_, path) => truncate(path, 0),
  missing: (_, path) => rm(path),
};

/** Asserts that the quarantine holds each of these files as it was. */
async function assertKept(volume: TestVolume, originals: Record<string, string>): Promise<void> {
  assert.partialDeepStrictEqual(await volume.quarantined(), originals);
}

for (const engine of ENGINES) {
  const [simple, killed, plain] = await Promise.all([
    rewrittenOnce(engine),
    killedInRewrite(engine),
    rewrittenOnce(engine, { 'aof-use-rdb-preamble': 'no', 'aof-timestamp-enabled': 'yes' }),
  ]);

  describe(engine.name, () => {
    for (const { title, says, change } of IN_THE_MIDDLE) {
      test(`${title} in the middle halts, and Truncate keeps the prefix and the original`, async () => {
        await using volume = await killed.copy();
        const path = volume.aof('2.incr.aof');
        const start = offsetOfKey(await readFile(path, 'latin1'), 501);
        await volume.edit(path, change);
        const originals = await volume.digests(volume.layout.aofDir);

        const { reason, message } = await volume.halts();
        assert.equal(reason, 'AofDamaged');
        assert.match(message, says);
        assert.ok(message.startsWith(path), message);
        const offset = Number(/offset (\d+)/.exec(message)?.[1]);
        assert.ok(offset >= start && offset < start + 50, message);
        assert.match(message, /about (499|500|501) commands.*onCorruption to Truncate/);

        assert.deepEqual(await volume.start(TRUNCATE), { source: 'aof', keys: 500 });
        assert.deepEqual(volume.reasons(), ['AofTruncated']);
        await volume.run((client) => writeKeys(client, 501, 510));
        assert.deepEqual(await volume.start(), { source: 'aof', keys: 510 });
        await assertKept(volume, originals);
      });
    }

    test('a length past the end of the last file is not taken for a torn tail', async () => {
      await using volume = await simple.copy();
      await volume.edit(volume.aof('2.incr.aof'), (log) => log.replace(`$16\r\n${valueOf(555)}`, '$99999\r\nvalue'));
      assert.match((await volume.halts()).message, /points past its end.* about 447 commands.*dump\.rdb, saved at/);
    });

    test('damage inside a transaction takes the whole transaction with it', async () => {
      await using volume = await simple.copy();
      await volume.edit(volume.aof('2.incr.aof'), garbleAt(999));
      assert.deepEqual(await volume.start(TRUNCATE), { source: 'aof', keys: 997 });
    });

    test('a flipped byte inside a logged value is served: the format has no checksum', async () => {
      await using volume = await simple.copy();
      await volume.edit(volume.aof('2.incr.aof'), (log) => log.replace(valueOf(500), 'Secret-value-500'));
      await assert.rejects(volume.start(), /Secret-value-500/);
    });

    for (const [title, damage] of Object.entries(BAD_BASES)) {
      test(`a base that is ${title} halts, and Truncate falls back on the snapshot`, async () => {
        await using volume = await simple.copy();
        await damage(volume, volume.aof('2.base.rdb'));
        const originals = await volume.digests(volume.layout.aofDir);
        assert.match((await volume.halts()).message, /2\.base\.rdb .*Truncate, to start from .*dump\.rdb/);
        assert.deepEqual(await volume.start(TRUNCATE), { source: 'rdb', keys: 300 });
        assert.deepEqual(volume.reasons(), ['StartedFromSnapshot']);
        await assertKept(volume, originals);
      });

      test(`a snapshot that is ${title} halts, and Truncate starts empty and says so`, async () => {
        await using volume = await simple.copy();
        await rm(volume.layout.aofDir, { recursive: true });
        await damage(volume, volume.layout.snapshot);
        const originals = await volume.digests();
        const { reason, message } = await volume.halts({ source: 'rdb' });
        assert.equal(reason, 'SnapshotDamaged');
        assert.match(message, /dump\.rdb .*EMPTY/);
        assert.deepEqual(await volume.start({ source: 'rdb', ...TRUNCATE }), { source: 'none', keys: 0 });
        assert.deepEqual(volume.reasons(), ['StartedEmpty']);
        await assertKept(volume, originals);
      });
    }

    test('Truncate does not fall back on a snapshot that is damaged too', async () => {
      await using volume = await simple.copy();
      await truncate(volume.aof('2.base.rdb'), 0);
      await volume.edit(volume.layout.snapshot, flip);
      const { 'dump.rdb': snapshot = '' } = await volume.digests();
      assert.deepEqual(await volume.start(TRUNCATE), { source: 'none', keys: 0 });
      assert.deepEqual(volume.reasons(), ['StartedEmpty']);
      await assertKept(volume, { 'dump.rdb': snapshot });
    });

    test('a base of commands loads, and no part of it is kept once it is torn or emptied', async () => {
      await using volume = await plain.copy();
      const sealed = await volume.seal();
      assert.deepEqual(await volume.start(sealed), { source: 'aof', keys: 1000 });
      await volume.edit(volume.aof('2.base.aof'), (log) => log.slice(0, -5));
      assert.match((await volume.halts()).message, /2\.base\.aof has lost its end/);
      await truncate(volume.aof('2.base.aof'), 0);
      assert.match((await volume.halts(sealed)).message, /2\.base\.aof has lost its end/);
      assert.deepEqual(await volume.start({ ...sealed, ...TRUNCATE }), { source: 'rdb', keys: 300 });
    });

    for (const [ending, keys] of [
      ['2.incr.aof', 100],
      ['3.incr.aof', 600],
    ] as const) {
      test(`a missing ${ending} halts, and Truncate keeps what comes before it`, async () => {
        await using volume = await killed.copy();
        await rm(volume.aof(ending));
        const { [basename(volume.aof('2.incr.aof'))]: _, ...originals } = await volume.digests(volume.layout.aofDir);
        assert.ok((await volume.halts()).message.startsWith(`${volume.aof(ending)} is missing`));
        assert.deepEqual(await volume.start(TRUNCATE), { source: 'aof', keys });
        await volume.run((client) => writeKeys(client, keys + 1, 700));
        assert.deepEqual(await volume.start(), { source: 'aof', keys: 700 });
        assert.deepEqual(volume.reasons(), ['AofTruncated']);
        await assertKept(volume, originals);
      });
    }

    test('a volume that has lost its whole AOF halts', async () => {
      await using volume = await simple.copy();
      await rm(volume.layout.aofDir, { recursive: true });
      assert.match((await volume.halts()).message, /manifest is missing\. Data at risk: all the data/);
    });

    test('a failed load with undamaged files halts, under Truncate too, and repeats nothing from the log', async () => {
      await using volume = await simple.copy();
      await writeFile(join(volume.layout.root, 'temp-1.rdb'), '');
      const before = await volume.digests();
      const outcome = await explainLoadFailure(volume.request(TRUNCATE), ['Out of memory loading secret']);
      assert.partialDeepStrictEqual(outcome, { kind: 'halted', reason: 'LoadFailed' });
      assert.doesNotMatch(JSON.stringify(outcome), /secret/);
      assert.deepEqual(await volume.digests(), before);
    });

    test('a snapshot with more databases than the engine has names the setting', async () => {
      await using volume = await simple.copy();
      const save = (client: Redis) => client.pipeline().select(20).set('a', 1).save().exec();
      await volume.run(save, { databases: '32' });
      assert.match((await volume.halts({ source: 'rdb', ...TRUNCATE })).message, /raise databases in spec\.config/);
    });
  });
}
