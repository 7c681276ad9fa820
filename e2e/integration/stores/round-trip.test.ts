/** The shipped programs against every object store: backups, retention, drills, the archive and a lost volume. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { EVERY_SERVER, WHY_NOT_LONG } from '../../support/stores/every-server.ts';
import { Archiver, continuous, inArchive, nextSecond, restoreCopy } from '../support/archiver.ts';
import { assertNumbers, writeNoise, writeNumbers } from '../support/data.ts';
import { Jobs, KEEP_ALL } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';

const QUICK = { pace: { tick: 0.1, upkeep: 3600 } };
/** Two parts of the smallest size. */
const NOISE_MIB = 9;
const KEYS = 101 + 16 * NOISE_MIB;
/** The specs of npm run e2e take backups and the archive through these. */
const IN_SPECS = ['versitygw', 'MinIO'];

describe('backups and the archive', { concurrency: 2 }, () => {
  for (const [name, kind] of Object.entries(EVERY_SERVER)) {
    it(`come back from ${name}`, { skip: kind.whyNot() || (IN_SPECS.includes(name) && WHY_NOT_LONG) }, async () => {
      await using server = await kind.serve();
      await using jobs = await Jobs.create();
      await jobs.useStore(server.address('team a/kv'), server.env);
      await using source = await Manager.serve(continuous());
      await using archiver = await Archiver.beside(source, jobs, QUICK);
      await archiver.windows('FirstStart');

      const expired = await jobs.backUp(source);
      await writeNumbers(source, 1, 100);
      await writeNoise(await source.connect(), NOISE_MIB);
      const { backup, removed } = await jobs.backUp(source, { retention: { ...KEEP_ALL, last: 1 } });
      assert.deepEqual(removed, [expired.backup.id]);
      assert.equal((await jobs.drill()).keys, KEYS);

      await writeNumbers(source, 101, 200);
      const time = await nextSecond();
      await writeNumbers(source, 201, 300);
      await archiver.caughtUp();
      await Promise.all([archiver.kill(), source.kill()]);

      await using copy = await Manager.serve({});
      await restoreCopy(jobs, copy, jobs.origin(backup.id));
      await assertNumbers(copy, 100);
      await restoreCopy(jobs, copy, inArchive(jobs, time));
      await assertNumbers(copy, 200);

      await using blank = await Manager.create(continuous());
      blank.status = { volume: { id: 'the lost one' } };
      await blank.setSpec(continuous());
      await blank.spawn();
      await using _restoring = await Archiver.beside(blank, jobs, QUICK);
      await blank.applied();
      await assertNumbers(blank, 300);
    });
  }
});
