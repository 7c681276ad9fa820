import assert from 'node:assert/strict';
import { rename, rm, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { recover } from '../../../server/recovery/recover.ts';
import { dropLine, garbleAt, holeAt, killedInRewrite, rewrittenOnce, withHistory } from '../support/histories.ts';
import { TestVolume, VALKEY, type Conditions } from '../support/recovery-volume.ts';
import { atEachStep, copyStep } from '../support/steps.ts';

const [simple, killed, rewritten] = await Promise.all([
  rewrittenOnce(VALKEY),
  killedInRewrite(VALKEY),
  withHistory(VALKEY),
]);

interface Case {
  readonly history: TestVolume;
  readonly damage: (volume: TestVolume) => Promise<unknown>;
  readonly conditions?: Conditions;
  readonly sealed?: boolean;
  readonly keys: number;
  readonly reason: string;
}

const TRUNCATE = { onCorruption: 'Truncate' } as const;

const CASES: Readonly<Record<string, Case>> = {
  'a torn tail': {
    history: simple,
    damage: (volume) => volume.edit(volume.aof('2.incr.aof'), (log) => log.slice(0, -5)),
    keys: 999,
    reason: 'TornTailRepaired',
  },
  'a tail lost after a clean shutdown': {
    history: simple,
    damage: (volume) => volume.edit(volume.aof('2.incr.aof'), (log) => log.slice(0, -5)),
    sealed: true,
    keys: 999,
    reason: 'AofShortened',
  },
  'a hole': {
    history: killed,
    damage: (volume) => volume.edit(volume.aof('2.incr.aof'), holeAt(300)),
    conditions: { hadWriteError: true },
    keys: 1000,
    reason: 'HoleRemoved',
  },
  'a lost line': {
    history: killed,
    damage: (volume) => volume.edit(volume.layout.manifest, dropLine('3.incr')),
    keys: 1000,
    reason: 'ManifestRebuilt',
  },
  'garbage before another increment': {
    history: killed,
    damage: (volume) => volume.edit(volume.aof('2.incr.aof'), garbleAt(300)),
    conditions: TRUNCATE,
    keys: 299,
    reason: 'AofTruncated',
  },
  'a missing increment before another': {
    history: killed,
    damage: (volume) => rm(volume.aof('2.incr.aof')),
    conditions: TRUNCATE,
    keys: 100,
    reason: 'AofTruncated',
  },
  'a lost manifest beside several bases': {
    history: rewritten,
    damage: (volume) => rm(volume.layout.manifest),
    conditions: TRUNCATE,
    keys: 600,
    reason: 'AofTruncated',
  },
  'an empty base': {
    history: simple,
    damage: (volume) => truncate(volume.aof('2.base.rdb'), 0),
    conditions: TRUNCATE,
    keys: 300,
    reason: 'StartedFromSnapshot',
  },
};

for (const [title, { history, damage, sealed, keys, reason, ...rest }] of Object.entries(CASES)) {
  test(`the repair of ${title} ends the same when it is killed at any step`, async () => {
    await using volume = await history.copy();
    await using copies = await TestVolume.create(VALKEY);
    const { root } = volume.layout;
    const conditions = { ...rest.conditions, ...(sealed ? await volume.seal() : {}) };
    await damage(volume);

    const steps: { path: string; repairs: TestVolume['repairs'] }[] = [];
    const keepStep = () => {
      const path = join(copies.layout.root, String(steps.length));
      copyStep(root, path);
      steps.push({ path, repairs: new Map(volume.repairs) });
    };
    await atEachStep(root, keepStep, () => recover(volume.request(conditions)));
    const kept = Object.values(await volume.quarantined());
    assert.ok(steps.length >= 2, `Only ${steps.length} steps were seen.`);

    for (const [index, { path, repairs }] of steps.entries()) {
      await rm(root, { recursive: true });
      await rename(path, root);
      const again = new TestVolume(VALKEY, root);
      for (const [key, repair] of repairs) again.repairs.set(key, repair);
      assert.partialDeepStrictEqual(await again.start(conditions), { keys }, `after step ${index}`);
      assert.deepEqual(again.reasons(), [reason], `after step ${index}`);
      const keptAgain = Object.values(await again.digests(volume.layout.quarantine));
      assert.deepEqual(new Set(kept).difference(new Set(keptAgain)), new Set(), `after step ${index}`);
    }
  });
}
