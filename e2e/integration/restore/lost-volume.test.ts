import assert from 'node:assert/strict';
import { cp, readdir, rename } from 'node:fs/promises';
import { describe, it } from 'node:test';
import { automaticRestoreId } from '../../../protocol/loss.ts';
import { TRANSFER_ROUTES } from '../../../protocol/transfer.ts';
import { Archiver, continuous, inArchive, nextSecond } from '../support/archiver.ts';
import { assertNumbers, writeNumbers } from '../support/data.ts';
import { Jobs, OWNER } from '../support/jobs.ts';
import { Manager, type PartialSpec } from '../support/manager.ts';
import { unpackReleasedManager, whyNoReleasedManager } from '../support/released-manager.ts';

const QUICK = { pace: { tick: 0.1, upkeep: 3600 } };

/** A new pod on a new volume, of an instance that has held data. */
async function onBlankVolume(spec: PartialSpec, program?: string): Promise<Manager> {
  const manager = await Manager.create(spec);
  manager.program = program;
  manager.status = { volume: { id: 'the lost one' } };
  await manager.setSpec(spec);
  await manager.spawn();
  return manager;
}

async function assertHalted(manager: Manager): Promise<void> {
  const { serving, initialized } = await manager.until(({ durable }) => durable.reason === 'DataLost');
  assert.deepEqual([serving.reason, initialized], ['Halted', false]);
  await assert.rejects(manager.connect());
}

function whenLost(choice: 'Halt' | 'StartEmpty'): PartialSpec {
  return { storage: { size: '1Gi', whenLost: choice } };
}

/** Leaves the numbers up to `count` in the archive of `jobs`, and the first of them in a backup too. */
async function archive(jobs: Jobs, count: number): Promise<void> {
  await using manager = await Manager.serve(continuous());
  await using archiver = await Archiver.beside(manager, jobs, QUICK);
  await writeNumbers(manager, 1, 1);
  await jobs.backUp(manager);
  await writeNumbers(manager, 2, count);
  await archiver.caughtUp();
}

function automatically(jobs: Jobs, manager: Manager) {
  return jobs.restoreJobSpec(
    manager,
    { ...jobs.origin(), namespace: OWNER.namespace, own: true },
    automaticRestoreId('1'),
  );
}

describe('a blank volume of an instance that has held data', { concurrency: 3 }, () => {
  it('is filled from the archive by the pod alone, once its store answers', async () => {
    await using jobs = await Jobs.create();
    const began = Date.now();
    await archive(jobs, 1000);
    await rename(`${jobs.storeDir}/orders`, `${jobs.storeDir}/away`);
    await using manager = await onBlankVolume(continuous());
    await using archiver = await Archiver.beside(manager, jobs, QUICK);
    await manager.until(({ loss }) => /holds no backup or archive/.test(loss?.archiver?.problem ?? ''));
    await assertHalted(manager);

    await rename(`${jobs.storeDir}/away`, `${jobs.storeDir}/orders`);
    const { restores = [], loss } = await manager.applied();
    await assertNumbers(manager, 1000);
    const reached = Date.parse(restores[0]?.provenance?.point?.reached ?? '');
    assert.ok(began < reached && reached < Date.parse(loss?.at ?? ''), JSON.stringify([restores, loss]));

    // The archive goes on, so a second loss gets the later writes too.
    await writeNumbers(manager, 1001, 1010);
    await archiver.caughtUp();
    assert.equal((await manager.report()).restores?.length, 1);
    await Promise.all([archiver.kill(), manager.kill()]);
    await using next = await onBlankVolume(continuous());
    await using _nextArchiver = await Archiver.beside(next, jobs, QUICK);
    await next.applied();
    await assertNumbers(next, 1010);
  });

  it('keeps its own writes in the archive when the old volume comes back later', async () => {
    await using jobs = await Jobs.create();
    await using old = await Manager.serve(continuous());
    await using first = await Archiver.beside(old, jobs, QUICK);
    await writeNumbers(old, 1, 10);
    await first.caughtUp();
    await Promise.all([first.kill(), old.kill()]);

    await using interim = await onBlankVolume(continuous());
    await using second = await Archiver.beside(interim, jobs, QUICK);
    await interim.applied();
    await writeNumbers(interim, 11, 17);
    await second.caughtUp();
    const time = await nextSecond();
    await second.caughtUp();
    await Promise.all([second.kill(), interim.kill()]);

    await old.start();
    await using third = await Archiver.beside(old, jobs, QUICK);
    await writeNumbers(old, 11, 12);
    await third.caughtUp();
    await jobs.restore(old, inArchive(jobs, time));
    await assertNumbers(old, 17);
  });

  it('stays halted with Halt, through a restart, until a person restores', async () => {
    await using jobs = await Jobs.create();
    await archive(jobs, 20);
    await using manager = await onBlankVolume(continuous(whenLost('Halt')));
    await using _archiver = await Archiver.beside(manager, jobs, QUICK);
    await assertHalted(manager);
    assert.match((await jobs.fail(automatically(jobs, manager), manager)).message, /nothing is restored automatically/);
    await manager.kill();
    await manager.spawn();
    await assertHalted(manager);
    await jobs.restore(manager);
    await assertNumbers(manager, 20);
  });

  it('takes no backup of another instance with its name, and says that there is one', async () => {
    await using jobs = await Jobs.create();
    await using source = await Manager.serve({});
    await writeNumbers(source, 1, 5);
    await jobs.backUp(source, { owner: { ...OWNER, uid: 'an earlier one' } });
    await using manager = await onBlankVolume({});
    await assertHalted(manager);
    const { reason, message } = await jobs.fail(automatically(jobs, manager), manager);
    assert.equal(reason, 'NothingToRestore');
    assert.match(message, /earlier or other instance/);

    await jobs.backUp(source);
    await writeNumbers(source, 6, 9);
    await jobs.backUp(source, { owner: { ...OWNER, uid: 'one in another cluster' } });
    assert.equal((await jobs.run(automatically(jobs, manager), manager)).code, 0);
    await assertNumbers(manager, 5);
  });

  it('starts empty once the loss is accepted, and then refuses a late automatic restore', async () => {
    await using jobs = await Jobs.create();
    await archive(jobs, 20);
    await using manager = await onBlankVolume({});
    await assertHalted(manager);
    assert.equal((await manager.apply(whenLost('StartEmpty'))).loss?.startedEmpty, true);
    await writeNumbers(manager, 1, 3);
    await manager.apply({});
    assert.equal((await jobs.fail(automatically(jobs, manager), manager)).reason, 'RestoreRefused');
    await manager.stop();
    await manager.start();
    await assertNumbers(manager, 3);
  });

  it("leaves a person's upload alone", async () => {
    await using manager = await onBlankVolume({});
    await assertHalted(manager);
    const body = '*3\r\n$3\r\nSET\r\n$1\r\nv\r\n$6\r\nchosen\r\n';
    const stage = (id: string) => manager.fetch(TRANSFER_ROUTES.stage(id, 'aof'), { method: 'PUT', body });
    const staged = await (await stage('mine')).text();
    assert.equal((await stage(automaticRestoreId('1'))).status, 409);
    await manager.fetch(TRANSFER_ROUTES.commit('mine'), { method: 'POST', body: staged });
    await manager.applied();
    assert.equal(await (await manager.connect()).get('v'), 'chosen');
  });

  it('loads the files that a person puts on it', async () => {
    await using source = await Manager.serve({});
    await writeNumbers(source, 1, 8);
    await source.stop();
    await using manager = await onBlankVolume(whenLost('Halt'));
    await assertHalted(manager);
    assert.ok(!(await readdir(manager.layout.root)).includes('appendonlydir'));
    await cp(source.layout.aofDir, manager.layout.aofDir, { recursive: true });
    await manager.applied();
    await assertNumbers(manager, 8);
  });

  it('starts at once in mode None', async () => {
    await using manager = await onBlankVolume({ persistence: { mode: 'None' } });
    assert.equal((await manager.applied()).loss, undefined);
  });
});

describe('a pod of the first release', { skip: await whyNoReleasedManager() }, () => {
  it('serves nothing on a blank volume until its backup is restored, and can then be updated', async () => {
    await using released = await unpackReleasedManager();
    await using jobs = await Jobs.create();
    await using first = await Manager.create({});
    first.program = released.program;
    await first.start();
    await writeNumbers(first, 1, 100);
    // What a new operator tells a pod that it finds running.
    first.status = { volume: { id: 'the first one' } };
    await first.apply({});
    await jobs.backUp(first);

    await using manager = await onBlankVolume({}, released.program);
    await manager.until(({ serving }) => serving.reason === 'Bootstrapping');
    await assert.rejects(manager.connect());
    assert.equal((await jobs.run(automatically(jobs, manager), manager)).result?.outcome, 'restored');
    await assertNumbers(manager, 100);

    assert.equal(await manager.stop(), 0);
    manager.program = undefined;
    await manager.start();
    await assertNumbers(manager, 100);
  });
});
