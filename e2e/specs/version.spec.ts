/** Release lines: an upgrade under load, and the ways back. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { LINE_ANNOTATION } from '../../operator/resources/lines.ts';
import { backupEnded, restore } from '../support/backups.ts';
import { NEEDS_LINES, newestOf } from '../support/cluster.ts';
import { eventually } from '../support/eventually.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { longestPauseSeconds, lostOf, whileRecording } from '../support/load/history.ts';
import { addressOf, cliOf, membersOf, ON_ANY_NODE, regrouped, termOf } from '../support/members.ts';
import { eventsOf } from '../support/operator.ts';

const namespace = useNamespace('version');
const NEWEST = newestOf('valkey').line;

async function assertRuns(instance: Instance, line: string, pods: readonly string[] = [instance.podName]) {
  assert.equal((await instance.get()).status?.version, line);
  for (const pod of pods) assert.ok((await instance.report(pod)).engine.version.startsWith(`${line}.`), pod);
}

describe('release lines', { ...NEEDS_LINES, concurrency: true }, () => {
  describe('a replicated, backed-up instance of the first line', { concurrency: false }, () => {
    const instance = new Instance(namespace, 'kv');
    const podUids = async () =>
      Promise.all((await membersOf(instance)).map(async (pod) => (await namespace.get('pod', pod)).metadata?.uid));
    const backupName = async () => (await instance.get()).status?.versionChange?.backup ?? assert.fail('no backup');

    it('is backed up, and upgraded under load with no write lost', async (test) => {
      const backup = { store: { volume: { size: '1Gi' } } };
      await createInstance(namespace, instance.name, { ...ON_ANY_NODE, version: '8', instances: 3, backup });
      await regrouped(instance);
      await assertRuns(instance, '8.1', await membersOf(instance));
      await writeKeys(instance.service, 'before');

      const term = await termOf(instance);
      const history = await whileRecording(instance, async () => {
        await instance.patch({ version: '9' });
        await regrouped(instance, term);
      });
      assert.deepEqual(await lostOf(instance, history), []);
      test.diagnostic(`${history.writes.length} writes, longest pause ${longestPauseSeconds(history)} s`);
      await assertRuns(instance, NEWEST, await membersOf(instance));
      await assertKeys(instance.service, 'before');
      const { replication, versionChange } = (await instance.get()).status ?? {};
      assert.deepEqual([replication?.switchovers, replication?.failovers], [1, undefined]);
      assert.equal(versionChange?.phase, 'Completed');

      const { engine, finishedAt = '' } = await backupEnded(namespace, await backupName());
      assert.match(engine ?? '', /^Valkey 8\.1/);
      for (const pod of await membersOf(instance)) {
        const { creationTimestamp = '' } = (await namespace.get('pod', pod)).metadata ?? {};
        assert.ok(new Date(creationTimestamp) >= new Date(finishedAt), `${pod} restarted before the backup`);
      }
    });

    it('refuses a downgrade, and restarts no pod', async () => {
      const before = await podUids();
      await instance.service.send('HSETEX', 'only-in-nine', 'EX', 3600, 'FIELDS', 1, 'field', 'value');
      await instance.patch({ version: '8' });
      const { message } = await instance.waitFor('PolicyApplied', 'False', { reason: 'DowngradeRefused' });
      assert.ok(message.includes(await backupName()), message);
      await writeKeys(instance.service, 'after');
      assert.deepEqual(await podUids(), before);
      await assertRuns(instance, NEWEST, await membersOf(instance));
    });

    it('goes back once the backup from before the upgrade is restored', async () => {
      await restore(instance, 'undo', { backup: await backupName() });
      await regrouped(instance);
      await assertRuns(instance, '8.1', await membersOf(instance));
      for (const pod of await membersOf(instance)) {
        const cli = cliOf(instance, await addressOf(instance, pod));
        await assertKeys(cli, 'before');
        assert.equal(await cli.send('EXISTS', 'only-in-nine', 'after:0'), 0);
      }
    });
  });

  it('calls off an upgrade that has reached only replicas, and keeps the primary', async () => {
    const instance = await createInstance(namespace, 'back', { ...ON_ANY_NODE, version: '8', instances: 3 });
    await regrouped(instance);
    await writeKeys(instance.service, 'kept');
    const before = [await instance.incarnation(), await termOf(instance)];
    await namespace.keepingPod('back-2', async () => {
      await instance.patch({ version: '9' });
      await eventually('back-2 to be deleted', async () =>
        assert.ok((await namespace.get('pod', 'back-2')).metadata?.deletionTimestamp),
      );
      await instance.setPaused(true);
      await instance.waitFor('PolicyApplied', 'Unknown', { reason: 'Paused' });
    });
    await eventually('an upgraded replica to have its copy', async () => {
      const { engine, member } = await instance.report('back-2');
      assert.ok(engine.version.startsWith(NEWEST) && member?.synced);
    });
    // So that its base is in the new format, however it was synced.
    const replica = cliOf(instance, await addressOf(instance, 'back-2'));
    const rewrites = Number((await replica.info()).aof_rewrites);
    await replica.send('BGREWRITEAOF');
    await eventually('the rewrite', async () => {
      const info = await replica.info();
      assert.ok(Number(info.aof_rewrites) > rewrites && info.aof_rewrite_in_progress === '0');
    });

    await instance.patch({ version: '8' });
    await instance.setPaused(false);
    await regrouped(instance);
    await assertRuns(instance, '8.1', await membersOf(instance));
    assert.deepEqual([await instance.incarnation(), await termOf(instance)], before);
    await assertKeys(cliOf(instance, await addressOf(instance, 'back-2')), 'kept');
    assert.ok((await instance.report('back-2')).incidents.some(({ reason }) => reason === 'NewerFilesKept'));
  });

  it('keeps the line of claims from the first release, and upgrades with a warning where there is no store', async () => {
    const instance = await createInstance(namespace, 'single', { version: '8.1' });
    await writeKeys(instance.service, 'kept');
    const makeAgain = async (meanwhile?: () => Promise<unknown>) => {
      await namespace.kubectl(['delete', 'pkv', instance.name, '--cascade=foreground']);
      await meanwhile?.();
      await instance.apply();
      await instance.settled();
    };
    await makeAgain(() => namespace.kubectl(['annotate', 'pvc', instance.claimName, `${LINE_ANNOTATION}-`]));
    await assertRuns(instance, '8.1');

    await instance.patch({ version: '7' });
    const { message } = await instance.waitFor('PolicyApplied', 'False', { reason: 'VersionUnavailable' });
    assert.match(message, /no image for Valkey 7\. It has 8\.1, 9/);
    await instance.patch({ version: '9' });
    await instance.settled();
    await assertRuns(instance, NEWEST);
    await eventually('the warning', async () =>
      assert.equal((await eventsOf(instance, 'UpgradeWithoutBackup')).length, 1),
    );

    await makeAgain();
    await assertRuns(instance, NEWEST);
    await assertKeys(instance.service, 'kept');
  });
});
