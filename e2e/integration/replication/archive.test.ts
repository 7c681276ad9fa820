import assert from 'node:assert/strict';
import { rename, rm, writeFile } from 'node:fs/promises';
import { it } from 'node:test';
import { SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { gapsOf } from '../../../operator/controllers/persistentkv/status/archive-gaps.ts';
import { Archiver, continuous, inArchive, nextSecond } from '../support/archiver.ts';
import { assertNumbers, settingOf, writeNumbers } from '../support/data.ts';
import { Jobs } from '../support/jobs.ts';
import { Manager } from '../support/manager.ts';
import { TestCluster } from '../support/test-cluster.ts';
import { until } from '../support/until.ts';

it('archives from the primary alone, and restores to either side of a failover', async () => {
  await using jobs = await Jobs.create();
  await using cluster = await TestCluster.serve(continuous({ instances: 3 }));
  await using stack = new AsyncDisposableStack();
  const archivers = new Map<Manager, Archiver>();
  for (const member of cluster.members) {
    archivers.set(member, stack.use(await Archiver.beside(member, jobs, { pace: { tick: 0.25, heartbeat: 0.25 } })));
  }
  const leading = () => archivers.get(cluster.primary) ?? assert.fail();
  const old = cluster.primary;
  await leading().windows('FirstStart');
  await writeNumbers(old, 1, 100);
  const before = await nextSecond();
  await leading().caughtUp();
  for (const replica of cluster.replicas) {
    await until(
      () => assertNumbers(replica, 100),
      () => true,
    );
  }

  // It wakes as a primary that can still reach the store, and its window runs on into the new one's.
  await old.frozen(async () => {
    await cluster.until(({ record }) => record.leader !== undefined && record.leader.pod !== old.pod?.name);
    await cluster.settled(1);
    await writeNumbers(cluster.primary, 101, 110);
    await leading().windows('FirstStart', 'NewPrimary');
    await cluster.stopOperator();
  });
  const during = await nextSecond();
  await archivers.get(old)?.caughtUp();
  cluster.startOperator();
  await cluster.settled();
  await old.until(({ archive }) => archive?.reason === 'ArchiveStandby');
  assert.equal((await old.fetch('/v1/archive/catch-up', { method: 'POST' })).status, 409);
  await until(
    async () => settingOf(await old.connect(), 'aof-disable-auto-gc'),
    (value) => value === 'no',
  );
  await writeNumbers(cluster.primary, 111, 120);
  await leading().caughtUp();
  assert.equal((await jobs.files()).filter((file) => file.endsWith('lineage.json')).length, 2);

  await using target = await Manager.serve({});
  for (const [origin, last] of [
    [inArchive(jobs, before), 100],
    [inArchive(jobs, during), 110],
    [jobs.origin(), 120],
  ] as const) {
    await jobs.restore(target, origin);
    await assertNumbers(target, last);
  }
});

it('warns of a switchover while the store fails, and finds the gap that it leaves', async () => {
  await using jobs = await Jobs.create();
  await using cluster = await TestCluster.serve(continuous({ instances: 2 }));
  await using stack = new AsyncDisposableStack();
  const [old, successor = assert.fail()] = [cluster.primary, ...cluster.replicas];
  const pace = { tick: 0.25, heartbeat: 0.25 };
  const first = stack.use(await Archiver.beside(old, jobs, { pace }));
  const second = stack.use(await Archiver.beside(successor, jobs, { pace }));
  await first.windows('FirstStart');
  await old.until(({ archive }) => archive?.lastFlush === 'none');
  await (await old.connect()).call('FLUSHALL');
  await old.until(({ archive }) => archive?.lastFlush === 'found');
  await first.caughtUp();

  // It stands still meanwhile, or it could make the store's folder anew.
  first.signal('SIGSTOP');
  await rename(jobs.storeDir, `${jobs.storeDir}.away`);
  await writeFile(jobs.storeDir, '');
  first.signal('SIGCONT');
  await writeNumbers(old, 1, 10);
  const { archive: failing } = await old.until(({ archive }) => archive?.reason === 'ArchiveFailing');
  await nextSecond();
  const lost = await nextSecond();
  cluster.store.amendStatus({ archive: failing });
  cluster.annotate(SWITCHOVER_ANNOTATION, 'any/1');
  await cluster.until(({ record }) => record.leader?.pod === successor.pod?.name);
  await cluster.settled();
  assert.deepEqual(
    cluster.store.events.slice(-3).map(({ reason }) => reason),
    ['SwitchoverLeavesArchiveGap', 'SwitchoverStarted', 'SwitchedOver'],
  );

  await first.kill();
  second.signal('SIGSTOP');
  await rm(jobs.storeDir);
  await rename(`${jobs.storeDir}.away`, jobs.storeDir);
  second.signal('SIGCONT');
  const windows = await second.windows('FirstStart', 'NewPrimary');
  const [gap = assert.fail(), ...others] = gapsOf(cluster.store.instance, windows, Date.now()) ?? [];
  assert.deepEqual([gap.cause, others], ['NewPrimary', []]);
  assert.ok(Date.parse(gap.from) < Date.parse(lost) && Date.parse(lost) < Date.parse(gap.to), JSON.stringify(gap));
});
