/** Volumes that come back as a claim snapshot does: the files of one instant, under another pod of another instance. */
import assert from 'node:assert/strict';
import { cp, mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { JOB_ENV } from '../../../protocol/jobs.ts';
import { layoutOf } from '../../../server/volume/layout.ts';
import { StateFile } from '../../../server/volume/state-file.ts';
import { Archiver, continuous } from '../support/archiver.ts';
import { assertNumbers, writeNumbers } from '../support/data.ts';
import { Jobs, KEEP_ALL, OWNER } from '../support/jobs.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

const pace = { tick: 0.25, heartbeat: 0.25 };

function snapshot(manager: Manager, folder: string): Promise<void> {
  return manager.frozen(() => cp(manager.layout.root, folder, { recursive: true }));
}

/** An instance whose members start on these snapshots, by ordinal, and on blank volumes where there is none. */
function serveFrom(snapshots: readonly (string | undefined)[]): Promise<TestCluster> {
  return TestCluster.serve({ instances: snapshots.length }, undefined, undefined, snapshots);
}

async function assertEverywhere({ members }: TestCluster, last: number): Promise<void> {
  for (const member of members) {
    await until(
      () => assertNumbers(member, last),
      () => true,
    );
  }
}

it("takes the newest of its snapshots, at any ordinal, and whichever instance's they were", async () => {
  await using dir = await mkdtempDisposable(join(tmpdir(), 'pkv-snapshots-'));
  const [alone, older, newer] = [join(dir.path, 'alone'), join(dir.path, 'older'), join(dir.path, 'newer')];
  {
    await using single = await Manager.serve({});
    await writeNumbers(single, 1, 100);
    await snapshot(single, alone);
  }
  {
    await using first = await serveFrom([undefined, alone]);
    await assertEverywhere(first, 100);
    await snapshot(first.primary, older);
    await writeNumbers(first.primary, 101, 200);
    await assertEverywhere(first, 200);
    const [replica = assert.fail()] = first.replicas;
    await until(
      () => replica.report(),
      ({ member }) => member?.synced === true,
    );
    await replica.stop();
    await cp(replica.layout.root, newer, { recursive: true });
  }
  for (const folder of [older, newer]) {
    const stateFile = new StateFile(layoutOf(folder));
    await stateFile.load();
    await stateFile.updateMembership({ voters: ['orders-0', 'orders-1', 'orders-2'] });
  }
  await using second = await serveFrom([older, newer]);
  assert.equal(second.primary.pod?.name, 'kv-1');
  await assertEverywhere(second, 200);
});

it('runs beside its original, with the same name and store, and harms neither its archive nor its backups', async () => {
  await using jobs = await Jobs.create();
  await using original = await Manager.serve(continuous());
  await using archiver = await Archiver.beside(original, jobs, { pace });
  await writeNumbers(original, 1, 100);
  await archiver.caughtUp();
  await using copy = await Manager.create(continuous());
  await snapshot(original, copy.layout.root);
  await writeNumbers(original, 101, 200);
  const { backup } = await jobs.backUp(original);

  // First in the pod that was restored along with the volume, whose archiver is the original's.
  const owner = { ...OWNER, uid: 'uid-of-copy' };
  copy.archiveOwner = owner.uid;
  await copy.setPassword(PASSWORD);
  await copy.start();
  await assertNumbers(copy, 100);
  await (await copy.connect()).flushall();
  {
    await using _stale = await Archiver.beside(copy, jobs, { pace });
    await copy.until(({ archive }) => archive?.windows !== undefined);
    await using moved = await Archiver.beside(original, jobs, { pace, namespace: 'elsewhere' });
    await until(
      async () => moved.log.join(),
      (log) => log.includes('was copied to elsewhere'),
    );
  }
  const copiedJob = await jobs.fail(jobs.restoreJobSpec(original), original, {
    env: { [JOB_ENV.namespace]: 'elsewhere' },
  });
  assert.equal(copiedJob.reason, 'WrongNamespace');
  const lineages = async () => (await jobs.files()).filter((file) => file.endsWith('lineage.json')).length;
  assert.equal(await lineages(), 1);

  await using own = await Archiver.beside(copy, jobs, { pace, owner });
  await writeNumbers(copy, 1, 7);
  await own.caughtUp();
  assert.deepEqual((await jobs.backUp(copy, { owner, retention: { ...KEEP_ALL, last: 1 } })).removed, []);
  assert.equal(await lineages(), 2);

  assert.equal((await jobs.drill()).backup.id, backup.id);
  await writeNumbers(original, 201, 300);
  await jobs.restore(original);
  await assertNumbers(original, 300);
});
