import assert from 'node:assert/strict';
import { copyFile, mkdir, readdir, rm, truncate, writeFile } from 'node:fs/promises';
import { describe, test } from 'node:test';
import { dropLine, killedInRewrite, rewrittenOnce, withHistory } from '../support/histories.ts';
import { ENGINES, type TestVolume } from '../support/recovery-volume.ts';

const WHOLE = { source: 'aof', keys: 1000 };

const LOST_MANIFESTS: Readonly<Record<string, (volume: TestVolume, path: string) => Promise<void>>> = {
  'is deleted': (_, path) => rm(path),
  'is emptied': (_, path) => truncate(path, 0),
  'is garbled': (volume, path) => volume.edit(path, (text) => text.replace('seq', '\0\0\0')),
  'is cut inside a line': (volume, path) => volume.edit(path, (text) => text.slice(0, -4)),
  'lost its last line': (volume, path) => volume.edit(path, (text) => text.replace(/.*\n$/, '')),
  'lost all increments': (volume, path) => volume.edit(path, dropLine('type i')),
  'lost its base': (volume, path) => volume.edit(path, dropLine('type b')),
};

async function filesOf(volume: TestVolume): Promise<string[]> {
  return (await readdir(volume.layout.aofDir)).map((name) => name.replace('appendonly.aof.', '')).toSorted();
}

for (const engine of ENGINES) {
  const [simple, killed, rewritten] = await Promise.all([
    rewrittenOnce(engine),
    killedInRewrite(engine),
    withHistory(engine),
  ]);

  describe(engine.name, () => {
    for (const [title, lose] of Object.entries(LOST_MANIFESTS)) {
      test(`a manifest that ${title} is rebuilt where the files leave no doubt`, async () => {
        for (const history of [simple, killed]) {
          await using volume = await history.copy();
          const sealed = await volume.seal();
          await lose(volume, volume.layout.manifest);
          assert.deepEqual(await volume.start(sealed), WHOLE);
          assert.deepEqual(volume.reasons(), ['ManifestRebuilt']);
        }
      });
    }

    test('a lost manifest beside several bases halts, and Truncate keeps the newest base', async () => {
      await using volume = await rewritten.copy();
      await rm(volume.layout.manifest);
      const originals = await volume.digests(volume.layout.aofDir);
      assert.match((await volume.halts()).message, /manifest is missing, and the files beside it do not show/);
      assert.deepEqual(await volume.start({ onCorruption: 'Truncate' }), { source: 'aof', keys: 600 });
      assert.deepEqual(volume.reasons(), ['AofTruncated']);
      assert.deepEqual(await volume.quarantined(), originals);
    });

    test('a lost manifest is not rebuilt when an increment is lost too', async () => {
      await using volume = await simple.copy();
      await rm(volume.layout.manifest);
      await rm(volume.aof('2.incr.aof'));
      assert.match((await volume.halts()).message, /2\.incr\.aof is missing/);
    });

    test('a lost line for the first of two increments halts: the base may or may not cover it', async () => {
      await using volume = await killed.copy();
      await volume.edit(volume.layout.manifest, dropLine('2.incr'));
      assert.match((await volume.halts()).message, /does not list appendonly\.aof\.2\.incr\.aof/);
      assert.deepEqual(await volume.start({ onCorruption: 'Truncate' }), { source: 'aof', keys: 100 });
    });

    test('an unlisted increment is not joined to the old base when a newer one lies beside it', async () => {
      await using volume = await killed.copy();
      await copyFile(rewritten.aof('3.base.rdb'), volume.aof('3.base.rdb'));
      await volume.edit(volume.layout.manifest, dropLine('3.incr'));
      assert.match((await volume.halts()).message, /does not list appendonly\.aof\.3\.incr\.aof/);
    });

    test('what a rewrite leaves when killed before it replaces the manifest goes without a report', async () => {
      await using volume = await killed.copy();
      await copyFile(rewritten.aof('3.base.rdb'), volume.aof('3.base.rdb'));
      await writeFile(volume.aof('4.incr.aof'), '');
      assert.deepEqual(await volume.start(), WHOLE);
      assert.deepEqual(await filesOf(volume), ['2.base.rdb', '2.incr.aof', '3.incr.aof', 'manifest']);
      assert.deepEqual(volume.reasons(), []);
    });

    for (const state of ['listed', 'half deleted', 'unlisted']) {
      test(`history that is ${state} after a rewrite is neither replayed nor reported`, async () => {
        await using volume = await rewritten.copy();
        await writeFile(volume.aof('2.incr.aof'), 'not to be read');
        if (state === 'half deleted') await rm(volume.aof('2.incr.aof'));
        if (state === 'unlisted') await volume.edit(volume.layout.manifest, dropLine('type h'));
        assert.deepEqual(await volume.start(), WHOLE);
        assert.deepEqual(await filesOf(volume), ['3.base.rdb', '3.incr.aof', 'manifest']);
        assert.deepEqual(volume.reasons(), []);
      });
    }

    test('a single-file AOF that the engine had listed but not yet moved is found', async () => {
      await using volume = await simple.copy();
      const { aofDir, legacyAof, manifest, snapshot } = volume.layout;
      await rm(aofDir, { recursive: true });
      await mkdir(aofDir);
      await copyFile(snapshot, legacyAof);
      await writeFile(manifest, 'file appendonly.aof seq 1 type b\n');
      assert.deepEqual(await volume.start(), { source: 'aof', keys: 300 });
    });

    test('a snapshot put in as the single-file AOF is not held to the sealed sizes of the folder it replaces', async () => {
      await using volume = await simple.copy();
      const sealed = await volume.seal();
      await copyFile(volume.layout.snapshot, volume.layout.legacyAof);
      await rm(volume.layout.aofDir, { recursive: true });
      assert.deepEqual(await volume.start(sealed), { source: 'aof', keys: 300 });
      assert.deepEqual(volume.reasons(), []);
    });

    test('a stale single-file AOF does not take the place of a folder that lost its manifest', async () => {
      await using volume = await simple.copy();
      await copyFile(volume.layout.snapshot, volume.layout.legacyAof);
      await rm(volume.layout.manifest);
      assert.deepEqual(await volume.start(), WHOLE);
    });
  });
}
