/** One story, in order: an instance with the longest name there is, whose backups lie on another node. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { MAX_NAME_LENGTH } from '../../crds/names.ts';
import { RECORDED_ANNOTATION } from '../../operator/resources/jobs/identity.ts';
import {
  applyAll,
  backUp,
  backupEnded,
  backupOf,
  restore,
  restoreEnded,
  restoreOf,
  scheduledBackup,
} from '../support/backups.ts';
import { contentsOf, KEYS_IN_DATASET, wipe, writeDataset } from '../support/dataset.ts';
import { consistently, eventually } from '../support/eventually.ts';
import { RESTRICTED, setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { eventsOf } from '../support/operator.ts';
import { countRequests, WRITES } from '../support/requests.ts';

describe('a volume store', () => {
  const namespace = useNamespace('backup-volume', RESTRICTED);
  const instance = new Instance(namespace, 'orders-'.padEnd(MAX_NAME_LENGTH, 'x'));
  const writes = countRequests(namespace.name, WRITES, [namespace.name]);
  const CLAIM = `${instance.name}-backups`;
  const on = (node?: string) => ({ nodeSelector: { 'kubernetes.io/hostname': node ?? '' } });
  let contents: string[];
  let storeNode: string | undefined;

  setUp(namespace, async () => {
    const workers = await namespace.list('node', '--selector=!node-role.kubernetes.io/control-plane');
    const [dataNode, other] = workers.map(({ metadata }) => metadata?.name);
    storeNode = other;
    await createInstance(namespace, instance.name, {
      pod: on(dataNode),
      jobs: on(storeNode),
      objectives: { rpo: '2s', rto: '5m' },
      backup: { store: { volume: { size: '64Mi' } } },
    });
    contents = await writeDataset(instance.service);
  });

  it('backs up on request, and says what it stored', async () => {
    await instance.waitFor('BackedUp', 'False', { reason: 'NoBackupYet' });
    const status = await backUp(instance, 'first');
    assert.partialDeepStrictEqual(status, {
      keys: KEYS_IN_DATASET,
      method: 'RDB',
      store: { volume: { claimName: CLAIM } },
    });
    assert.match(status.sha256 ?? '', /^[0-9a-f]{64}$/);
    assert.match((await instance.waitFor('BackedUp')).message, /first/);
  });

  it('backs up and drills on schedule, side by side on the node of the store', async () => {
    const everyMinute = { schedule: '* * * * *' };
    await instance.patch({
      jobs: null,
      backup: { ...everyMinute, timeZone: 'Europe/Berlin', method: 'AOF', drill: everyMinute },
    });
    const scheduled = await scheduledBackup(instance);
    const drill = await eventually('a drill', async () => {
      const { drill } = (await instance.get()).status ?? {};
      assert.ok(drill?.lastSuccess, JSON.stringify(drill));
      return drill.lastSuccess;
    });
    await instance.patch({ backup: { suspend: true } });
    assert.equal(drill.keys, KEYS_IN_DATASET);
    assert.match(
      (await instance.waitFor('ObjectivesMet')).message,
      /power cut only.*lost volume would cost .* that the last backup lacks/,
    );
    await eventually('its Event', async () => assert.ok((await eventsOf(instance, 'DrillPassed')).length > 0));
    const owners = (await namespace.list('job')).map(({ metadata }) => metadata?.ownerReferences?.[0]?.name);
    assert.ok(!owners.includes(scheduled), 'the Backup of a scheduled run made a Job of its own');
    const pods = await namespace.list('pod', '--selector=batch.kubernetes.io/job-name');
    assert.deepEqual(new Set(pods.map(({ spec }) => spec?.nodeName)), new Set([storeNode]));

    await wipe(instance.service);
    await restore(instance, 'scheduled', { backup: scheduled });
    assert.equal((await namespace.get('pkvbackup', scheduled)).status?.method, 'AOF');
    assert.deepEqual(await contentsOf(instance.service), contents);
  });

  it('runs restores in the order of their creation, and can undo one', async () => {
    await wipe(instance.service);
    await instance.service.send('SET', 'after', 'the accident');
    const afterAccident = await contentsOf(instance.service);
    const steps = [
      restoreOf(instance, 'z', { source: { backup: 'first' } }),
      restoreOf(instance, 'a', { source: { undo: true } }),
    ];
    await applyAll(namespace, steps);
    assert.equal((await restoreEnded(namespace, 'z')).keys, KEYS_IN_DATASET);
    await restoreEnded(namespace, 'a');
    await instance.settled();
    assert.deepEqual(await contentsOf(instance.service), afterAccident);
  });

  it('keeps a restored snapshot and later writes over two restarts, and does not restore again', async () => {
    await restore(instance, 'snapshot', { backup: 'first' });
    assert.deepEqual(await contentsOf(instance.service), contents);
    await instance.service.send('SET', 'later', 'write');
    contents = await contentsOf(instance.service);
    await instance.restart();
    await instance.restart();
    assert.deepEqual(await contentsOf(instance.service), contents);
    assert.equal((await instance.get()).status?.restore?.lastSuccess?.name, 'snapshot');
  });

  it('drops the Backups whose data retention removes, and all but the latest Jobs', async () => {
    await instance.patch({ backup: { method: 'RDB', retention: { last: 2, hourly: 0, daily: 0, weekly: 0 } } });
    const names = ['b1', 'b2', 'b3'];
    await applyAll(
      namespace,
      names.map((name) => backupOf(instance, name)),
    );
    await backupEnded(namespace, 'b3');
    await eventually('the old ones to go', async () => {
      assert.deepEqual(
        (await namespace.list('pkvbackup')).map(({ metadata }) => metadata.name),
        ['b2', 'b3'],
      );
      const left = await namespace.kubectl([
        'get',
        'jobs,pods',
        '-l',
        'app.kubernetes.io/component=restore',
        '-o=name',
      ]);
      assert.equal(left.split('\n').length, 3 + 3, `of four restores: ${left}`);
    });
  });

  it('causes no writes once it has settled', async () => {
    await eventually('the condition', async () => assert.match((await instance.condition('BackedUp')).message, /b3/));
    await eventually('every Job to be recorded', async () => {
      for (const { metadata } of await namespace.list('job')) assert.ok(metadata?.annotations?.[RECORDED_ANNOTATION]);
    });
    // Each annotation makes every controller look again.
    const prod = () => namespace.kubectl(['annotate', 'pkv', '--all', '--overwrite', `at=${Date.now()}`]);
    await prod();
    const settled = await writes();
    assert.ok(settled > 0, 'the counter missed the earlier writes');
    await consistently(4, prod);
    assert.equal(await writes(), settled);
  });

  it('restores from the volume alone, after the Backups, the instance and the namespace are deleted', async (test) => {
    await namespace.kubectl(['delete', 'pkvbackup,pkv', '--all', '--cascade=foreground']);
    const { metadata, spec } = await namespace.get('pvc', CLAIM);
    assert.equal(metadata?.deletionTimestamp, undefined);
    const volumeName = spec?.volumeName ?? '';
    await namespace.patch('pv', volumeName, { spec: { persistentVolumeReclaimPolicy: 'Retain' } });
    test.after(() => namespace.patch('pv', volumeName, { spec: { persistentVolumeReclaimPolicy: 'Delete' } }));
    await namespace.create(RESTRICTED);
    await namespace.patch('pv', volumeName, { spec: { claimRef: null } });
    await namespace.apply({ apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name: 'rescued' }, spec });

    const reborn = new Instance(namespace, 'reborn');
    const store = { volume: { claimName: 'rescued' }, instance: instance.name, source: { backup: 'b2' } };
    await reborn.apply({ bootstrap: { store } });
    await reborn.waitFor('Ready');
    assert.deepEqual(await contentsOf(reborn.local), contents);
  });
});
