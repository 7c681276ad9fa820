import assert from 'node:assert/strict';
import { it } from 'node:test';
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
