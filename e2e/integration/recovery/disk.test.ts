/** Recovery on a file system that is nearly full, or that loses power in the middle of it. */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { cp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { KiB, MiB } from '../../../server/io/sizes.ts';
import { setAside } from '../../../server/recovery/quarantine.ts';
import { recover } from '../../../server/recovery/recover.ts';
import { garbleAt, holeAt, killedInRewrite } from '../support/histories.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { digestOf, TestVolume, VALKEY, writeKeys } from '../support/recovery-volume.ts';
import { atEachStep } from '../support/steps.ts';

const skip = await LoopDisk.whyNot();
const killed = await killedInRewrite(VALKEY);

/** An increment of over 3 MiB, on a disk with 300 KiB free. */
async function crowdedVolume(disk: LoopDisk, damage: (log: string) => string): Promise<TestVolume> {
  const volume = new TestVolume(VALKEY, disk.mount);
  await volume.run((client) => writeKeys(client, 1, 60_000));
  await volume.edit(volume.aof('1.incr.aof'), damage);
  await disk.fill(300 * KiB);
  return volume;
}

test('a hole is taken out of a file that is ten times the free space', { skip }, async () => {
  await using disk = await LoopDisk.create();
  const volume = await crowdedVolume(disk, holeAt(59_000));
  assert.deepEqual(await volume.start({ hadWriteError: true }), { source: 'aof', keys: 60_000 });
});

test('where a copy of the prefix does not fit, Truncate keeps the rest of the original', { skip }, async () => {
  await using disk = await LoopDisk.create();
  const volume = await crowdedVolume(disk, garbleAt(59_000));
  const original = await readFile(volume.aof('1.incr.aof'));
  assert.deepEqual(await volume.start({ onCorruption: 'Truncate' }), { source: 'aof', keys: 58_999 });
  const { length } = await readFile(volume.aof('1.incr.aof'));
  const kept = await volume.quarantined();
  assert.equal(kept[`appendonly.aof.1.incr.aof.from-${length}`], digestOf(original.subarray(length)));
});

test('with no room to keep the bytes, nothing is cut until space returns', { skip }, async () => {
  await using disk = await LoopDisk.create();
  const volume = await crowdedVolume(disk, garbleAt(30_000));
  const before = await volume.digests(volume.layout.aofDir);
  await assert.rejects(volume.start({ onCorruption: 'Truncate' }), { code: 'ENOSPC' });
  assert.deepEqual(await volume.digests(volume.layout.aofDir), before);
  await disk.free();
  assert.deepEqual(await volume.start({ onCorruption: 'Truncate' }), { source: 'aof', keys: 29_999 });
  assert.deepEqual(volume.reasons(), ['AofTruncated']);
  assert.partialDeepStrictEqual(await volume.quarantined(), before);
});

test('the entries of one label keep to a tenth of the volume, but for the newest', { skip }, async () => {
  await using disk = await LoopDisk.create(32 * MiB);
  const { layout } = new TestVolume(VALKEY, disk.mount);
  const counts: number[] = [];
  for (const size of [MiB, MiB, MiB, 5 * MiB]) {
    await writeFile(layout.snapshot, randomBytes(size));
    await setAside(layout, 'stale', [layout.snapshot]);
    counts.push((await readdir(layout.quarantine)).length);
  }
  assert.deepEqual(counts, [1, 2, 2, 1]);
});

for (const { title, ending, damage, conditions, keys } of [
  { title: 'a torn tail', ending: '3.incr.aof', damage: (log: string) => log.slice(0, -5), conditions: {}, keys: 999 },
  { title: 'a hole', ending: '2.incr.aof', damage: holeAt(300), conditions: { hadWriteError: true }, keys: 1000 },
  {
    title: 'garbage',
    ending: '2.incr.aof',
    damage: garbleAt(300),
    conditions: { onCorruption: 'Truncate' },
    keys: 299,
  },
] as const) {
  test(`the repair of ${title} ends the same when the power is cut at any step`, { skip }, async () => {
    await using disk = await LoopDisk.create();
    await using damaged = await killed.copy();
    await damaged.edit(damaged.aof(ending), damage);
    const root = join(disk.mount, 'data');

    /** Answers how many steps there were, and what the quarantine holds in the end. */
    async function repair(cutAt?: number): Promise<{ steps: number; kept: Set<string> }> {
      await rm(root, { recursive: true, force: true });
      await cp(damaged.layout.root, root, { recursive: true });
      execFileSync('sync', ['--file-system', root]);
      const volume = new TestVolume(VALKEY, root);
      let steps = 0;
      const onStep = () => {
        if (steps++ !== cutAt) return;
        // The hook cannot wait, and on a folder that is no mount point this would hit the machine's own disk.
        execFileSync('mountpoint', ['--quiet', disk.mount]);
        execFileSync('xfs_io', ['-x', '-c', 'shutdown', disk.mount]);
      };
      await atEachStep(root, onStep, () => recover(volume.request(conditions))).catch((error: unknown) => {
        if (cutAt === undefined || steps <= cutAt) throw error;
      });
      // The run that is not interrupted loses power as it ends.
      if (cutAt === undefined) await disk.cutPower();
      await disk.powerOn();
      assert.deepEqual(await volume.start(conditions), { source: 'aof', keys }, `cut at step ${cutAt}`);
      return { steps, kept: new Set(Object.values(await volume.digests(volume.layout.quarantine))) };
    }

    const whole = await repair();
    assert.ok(whole.steps >= 4, `Only ${whole.steps} steps were seen.`);
    for (let step = 0; step < whole.steps; step++) {
      assert.deepEqual(whole.kept.difference((await repair(step)).kept), new Set(), `cut at step ${step}`);
    }
  });
}
