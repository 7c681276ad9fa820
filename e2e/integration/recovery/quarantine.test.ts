import assert from 'node:assert/strict';
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { MAX_ENTRIES, setAside } from '../../../server/recovery/quarantine.ts';
import { TestVolume, VALKEY } from '../support/recovery-volume.ts';

test('files and folders move into one entry, and missing ones make none', async () => {
  await using volume = await TestVolume.create(VALKEY);
  const { layout } = volume;
  await setAside(layout, 'stale', [layout.snapshot]);
  assert.deepEqual(await readdir(layout.root), []);

  await mkdir(layout.aofDir);
  await writeFile(layout.manifest, 'manifest');
  await writeFile(layout.snapshot, 'snapshot');
  const before = await volume.digests();
  await setAside(layout, '../stale', [layout.snapshot, layout.legacyAof, layout.aofDir]);
  const [entry = '', ...others] = await readdir(layout.quarantine);
  assert.deepEqual([await readdir(layout.root), others], [['quarantine'], []]);
  assert.deepEqual(await volume.digests(join(layout.quarantine, entry)), before);
});

test("only the oldest entries of the same label go, and never a person's own folder", async () => {
  await using volume = await TestVolume.create(VALKEY);
  const { layout } = volume;
  const old = Array.from({ length: MAX_ENTRIES + 2 }, (_, day) => `202001${day + 10}T000000.000Z-tail-0000aaaa`);
  const others = ['20190101T000000.000Z-damaged-0000aaaa', 'mine'];
  for (const name of [...old, ...others]) await mkdir(join(layout.quarantine, name), { recursive: true });
  await writeFile(layout.snapshot, 'newest');
  await setAside(layout, 'tail', [layout.snapshot]);

  const names = (await readdir(layout.quarantine)).toSorted();
  const [newest = ''] = names.splice(-2, 1);
  assert.deepEqual(names, [...others, ...old.slice(3)].toSorted());
  assert.equal(await readFile(join(layout.quarantine, newest, 'dump.rdb'), 'utf8'), 'newest');
});
