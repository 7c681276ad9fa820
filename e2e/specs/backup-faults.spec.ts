/** @exclusive: it stops and kills the operator. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { JOB_MOUNTS, PINS_FILE } from '../../protocol/jobs.ts';
import { applyAll, backupEnded, backupOf, restoreEnded, restoreOf, waitForReason } from '../support/backups.ts';
import { contentsOf, wipe, writeDataset } from '../support/dataset.ts';
import { eventually } from '../support/eventually.ts';
import { whileOperatorIsDown } from '../support/faults/operator.ts';
import { runWithSidecar } from '../support/faults/sidecar.ts';
import { setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { Gate, NEEDS_S3, newS3Store, S3_KEYS, startS3 } from '../support/s3.ts';

describe('backups and restores under faults', NEEDS_S3, () => {
  const namespace = useNamespace('backup-faults');
  const instance = new Instance(namespace, 'kv');
  const gate = new Gate(namespace);
  let contents: string[];

  const runSchedule = (job: string) => namespace.kubectl(['create', 'job', job, '--from=cronjob/kv-backup']);
  const podOf = async (job: string) => {
    const pods = await namespace.list('pod', `--selector=job-name=${job}`, '--field-selector=status.phase=Running');
    return pods[0]?.metadata?.name ?? '';
  };
  const untilAtTheGate = (job: string) =>
    eventually(`${job} to find the store unreachable`, async () => {
      const pod = await podOf(job);
      assert.match(await namespace.kubectl(['logs', pod, '--container=job']), /Trying again/);
      return pod;
    });

  setUp(namespace, async () => {
    await Promise.all([startS3(), gate.close(), namespace.applySecret('s3', S3_KEYS)]);
    const s3 = { ...newS3Store(), endpoint: gate.endpoint };
    await createInstance(namespace, instance.name, {
      backup: { store: { s3 }, schedule: '0 3 29 2 *', retention: { last: 10 } },
    });
    contents = await writeDataset(instance.service);
  });

  it('retries, records and frees the schedule, with a late network and a sidecar that never exits', async () => {
    await runWithSidecar(namespace, 'kv-backup', 'meshed');
    await namespace.exec(await untilAtTheGate('meshed'), 'job', ['sh', '-c', 'kill 1']);
    assert.match(await waitForReason(namespace, 'pkvbackup', 'meshed', 'Retrying'), /stopped before it finished/);
    await untilAtTheGate('meshed');
    await gate.open();
    await backupEnded(namespace, 'meshed');
    // An unfinished Job is all that keeps a CronJob from starting the next.
    await eventually('the Job and its sidecars to go', async () => {
      assert.equal(
        await namespace.kubectl(['get', 'jobs,pods', '-l', 'app.kubernetes.io/component=backup', '-o=name']),
        '',
      );
    });
  });

  it('records the runs that were made while the operator was down, and finishes a restore whose pod was killed', async () => {
    await wipe(instance.service);
    await gate.close();
    await namespace.apply(backupOf(instance, 'under-way'));
    await waitForReason(namespace, 'pkvbackup', 'under-way', 'Running');
    const running = await podOf((await namespace.get('pkvbackup', 'under-way')).status?.job ?? '');
    await instance.setPaused(true);
    await namespace.apply(restoreOf(instance, 'early', { source: { backup: 'meshed' } }));
    const id = (await namespace.get('pkvbackup', 'meshed')).status?.id ?? 'no id';
    await eventually('a running backup and a paused schedule to learn what the restore waits for', async () => {
      assert.equal(await namespace.exec(running, 'job', ['cat', `${JOB_MOUNTS.pins}/${PINS_FILE}`]), id);
      assert.match(await namespace.kubectl(['get', 'cronjob', 'kv-backup', '--output=json']), new RegExp(id));
    });
    await namespace.kubectl(['delete', 'pkvbackup', 'under-way', '--cascade=foreground']);
    await instance.setPaused(false);
    await waitForReason(namespace, 'pkvrestore', 'early', 'Running');
    const job = (await namespace.get('pkvrestore', 'early')).status?.job ?? '';
    const pod = await untilAtTheGate(job);
    await whileOperatorIsDown(async () => {
      await namespace.kubectl(['delete', 'pod', pod, '--grace-period=1']);
      assert.deepEqual(await contentsOf(instance.service), ['[]']);
      await gate.open();
      await Promise.all(['unseen-1', 'unseen-2'].map(runSchedule));
      await namespace.kubectl([
        'wait',
        'job',
        job,
        'unseen-1',
        'unseen-2',
        '--for=condition=Complete',
        '--timeout=90s',
      ]);
    });
    await Promise.all([
      backupEnded(namespace, 'unseen-1'),
      backupEnded(namespace, 'unseen-2'),
      restoreEnded(namespace, 'early'),
    ]);
    await instance.settled();
    assert.deepEqual(await contentsOf(instance.service), contents);
    assert.match((await instance.get()).status?.backup?.lastSuccess?.name ?? '', /^unseen-/);
  });

  it("holds a restart during a restore, and takes the manager's word when the Job and the operator die after the commit", async () => {
    // A fifth of a second for each key.
    await instance.patch({ config: { 'key-load-delay': 200_000 } });
    await instance.settled();
    await wipe(instance.service);
    const { podUid } = await instance.incarnation();
    await gate.close();
    await namespace.apply(restoreOf(instance, 'late', { source: { backup: 'meshed' } }));
    await waitForReason(namespace, 'pkvrestore', 'late', 'Running');
    await instance.patch({ pod: { labels: { edited: 'meanwhile' } } });
    await instance.waitFor('PolicyApplied', 'False', { reason: 'RestartHeld' });
    await gate.open();
    await waitForReason(namespace, 'pkvrestore', 'late', 'Loading');
    assert.equal((await instance.incarnation()).podUid, podUid);
    await whileOperatorIsDown(async () => {
      await namespace.kubectl(['delete', 'jobs', '--selector=app.kubernetes.io/component=restore']);
      await instance.patch({ config: null });
    });
    await restoreEnded(namespace, 'late');
    await instance.settled();
    assert.equal((await instance.pod()).metadata?.labels?.edited, 'meanwhile');
    assert.deepEqual(await contentsOf(instance.service), contents);
  });

  it('keeps the number of failed Backups bounded', async () => {
    const lost = Array.from({ length: 25 }, (_, index) => ({
      ...backupOf(instance, ''),
      metadata: { name: `lost-${index}`, labels: { 'persistentkv.io/scheduled-job': `lost-${index}` } },
    }));
    await applyAll(namespace, lost);
    await eventually('all but ten to go', async () => {
      const backups = await namespace.list('pkvbackup');
      const count = (reason: string) => backups.filter(({ status }) => status?.reason === reason).length;
      assert.deepEqual([backups.length, count('JobLost'), count('Verified')], [13, 10, 3]);
    });
  });
});
