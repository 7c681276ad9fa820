/** Retention after a loss, with real managers, archivers and Jobs, and no operator. */
import assert from 'node:assert/strict';
import { readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { specSchema } from '../../../crds/persistentkv.ts';
import { POLICY_FILE } from '../../../protocol/manager.ts';
import { policyOf } from '../../../protocol/policy.ts';
import { formatManifest } from '../../../server/repository/backups/manifest.ts';
import { Archiver, continuous, inArchive, restoreCopy } from '../support/archiver.ts';
import { assertNumbers, writeNumbers } from '../support/data.ts';
import { Jobs, KEEP_ALL, OWNER } from '../support/jobs.ts';
import { LoopDisk } from '../support/loop-disk.ts';
import { Manager } from '../support/manager.ts';
import { until } from '../support/until.ts';

const KEEP_ONE = { retention: { ...KEEP_ALL, last: 1 } };
const BRIEF = continuous({}, '2s');
const pace = { tick: 0.1, heartbeat: 0.2, upkeep: 0.5 };
const noDisks = await LoopDisk.whyNot();

async function backUpAndLose(jobs: Jobs) {
  await using manager = await Manager.serve({});
  await writeNumbers(manager, 1, 5);
  return (await jobs.backUp(manager)).backup;
}

describe('the last copy of lost data', { concurrency: 2 }, () => {
  it('stays in the archive long after the window, can be restored, and goes once it is released', async () => {
    await using jobs = await Jobs.create();
    {
      await using lost = await Manager.serve(BRIEF);
      await using archiver = await Archiver.beside(lost, jobs, { pace });
      await writeNumbers(lost, 1, 5);
      await archiver.caughtUp();
    }
    const folder = (await jobs.files())[0]?.replace(/[^/]+$/, '') ?? assert.fail();
    const isStored = async () => (await jobs.files()).some((file) => file.startsWith(folder));

    await using manager = await Manager.serve(BRIEF);
    await using _archiver = await Archiver.beside(manager, jobs, { pace });
    let written = 0;
    const writeOn = async () => {
      await writeNumbers(manager, ++written, written);
      return (await jobs.files()).filter((file) => !file.startsWith(folder) && /\/base-.*\.json$/.test(file));
    };
    // The new lineage's own first base expires only after all of the old lineage has.
    const [firstBase] = await until(writeOn, (bases) => bases.length > 0);
    await until(writeOn, (bases) => !bases.includes(firstBase ?? ''));
    assert.ok(await isStored());

    const { heldThrough, windows: [old] = [] } = (await manager.report()).archive ?? {};
    assert.ok(heldThrough && old?.held);
    await using target = await Manager.serve({});
    await restoreCopy(jobs, target, inArchive(jobs, old.to));
    await assertNumbers(target, 5);

    const spec = specSchema.parse({ storage: { size: '1Gi' }, ...BRIEF });
    await manager.mount(POLICY_FILE, JSON.stringify(policyOf(spec, { retention: { releasedThrough: heldThrough } })));
    await until(isStored, (stored) => !stored);
    await manager.until(({ archive }) => archive?.heldThrough === undefined);
  });

  it('stays among the backups, while later ones expire, until it is released', async () => {
    await using jobs = await Jobs.create();
    const last = await backUpAndLose(jobs);
    await using manager = await Manager.serve({});
    await writeNumbers(manager, 1, 2);
    const first = await jobs.backUp(manager, KEEP_ONE);
    assert.deepEqual([first.removed, first.heldThrough], [[], last.takenAt]);
    await manager.stop();
    await manager.start();
    const second = await jobs.backUp(manager, KEEP_ONE);
    assert.deepEqual([second.removed, second.heldThrough], [[first.backup.id], last.takenAt]);

    await jobs.restore(manager, jobs.origin(last.id));
    await assertNumbers(manager, 5);
    const third = await jobs.backUp(manager, { ...KEEP_ONE, hold: { releasedThrough: last.takenAt } });
    assert.deepEqual([third.removed, third.heldThrough], [[last.id, second.backup.id], undefined]);
  });

  it('stays if its manifest is of a release that named no history, since the pod tells of the loss', async () => {
    await using jobs = await Jobs.create();
    const last = await backUpAndLose(jobs);
    const manifest = { ...(await jobs.manifestAt(last.location)), history: undefined };
    await writeFile(jobs.besides(last.location, 'manifest.json'), formatManifest(manifest));
    await using manager = await Manager.create({});
    const spec = specSchema.parse({ storage: { size: '1Gi', whenLost: 'StartEmpty' } });
    await manager.mount(POLICY_FILE, JSON.stringify(policyOf(spec, { volume: { id: 'the lost one' } })));
    await manager.spawn();
    const { loss } = await manager.until(({ serving }) => serving.ok);
    await writeNumbers(manager, 1, 2);
    const { removed, heldThrough } = await jobs.backUp(manager, KEEP_ONE);
    assert.deepEqual([removed, heldThrough], [[], loss?.at ?? assert.fail()]);
  });

  it('stays after a repair that cut the AOF', async () => {
    await using jobs = await Jobs.create();
    await using manager = await Manager.serve({ persistence: { aof: { onCorruption: 'Truncate' } } });
    await writeNumbers(manager, 1, 50);
    await jobs.backUp(manager);
    await manager.stop();
    const path = join(manager.layout.aofDir, 'appendonly.aof.1.incr.aof');
    const log = await readFile(path);
    await writeFile(path, log.fill('?', log.length >> 2, log.length >> 1));
    assert.equal((await manager.start()).incidents.at(-1)?.reason, 'AofTruncated');
    assert.deepEqual((await jobs.backUp(manager, KEEP_ONE)).removed, []);
  });

  it('stays when the resource is made anew, also after a release', async () => {
    await using jobs = await Jobs.create();
    await backUpAndLose(jobs);
    const files = await jobs.files();
    await using manager = await Manager.serve({});
    await writeNumbers(manager, 1, 2);
    const anew = { ...KEEP_ONE, owner: { ...OWNER, uid: 'anew' }, hold: { releasedThrough: new Date().toISOString() } };
    assert.deepEqual((await jobs.backUp(manager, anew)).removed, []);
    assert.deepEqual(
      (await jobs.files()).filter((file) => files.includes(file)),
      files,
    );
  });

  it('stays while the manager cannot be asked', async () => {
    await using jobs = await Jobs.create();
    await backUpAndLose(jobs);
    await using manager = await Manager.serve({});
    await writeNumbers(manager, 1, 2);
    const { removed, warning } = await jobs.backUp(manager, KEEP_ONE, { managerPort: manager.managerPort + 1 });
    assert.deepEqual(removed, []);
    assert.match(warning ?? '', /Retention did not run/);
  });

  it('stays when a full store makes room', { skip: noDisks }, async () => {
    await using disk = await LoopDisk.create();
    await using jobs = await Jobs.create();
    await rm(jobs.storeDir, { recursive: true });
    await symlink(disk.mount, jobs.storeDir);
    const { id, location } = await backUpAndLose(jobs);
    await using manager = await Manager.serve({});
    await writeNumbers(manager, 1, 2);
    await jobs.backUp(manager);
    await disk.fill();
    const { reason, message } = await jobs.fail(jobs.backupJobSpec(manager, KEEP_ONE), manager);
    assert.equal(reason, 'StoreFull');
    assert.match(message, /release-hold/);
    assert.equal((await jobs.manifestAt(location)).id, id);
  });
});
