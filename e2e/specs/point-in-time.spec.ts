/** One story, in order: a continuous archive, a flush that is undone, a volume destroyed under load, a new primary. */
import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, it } from 'node:test';
import { generateIdentity } from 'age-encryption';
import { ARCHIVER_CONTAINER } from '../../protocol/archive.ts';
import { MANAGER_PORT } from '../../protocol/manager.ts';
import { CHART } from '../../tools/checkout.ts';
import { restore, restoreEnded, restoreOf } from '../support/backups.ts';
import { CLIENT, startClientPod } from '../support/client-pod.ts';
import { contentsOf, writeDataset } from '../support/dataset.ts';
import { eventually } from '../support/eventually.ts';
import { diskOf } from '../support/faults/volume.ts';
import { RESTRICTED, setUp, useNamespace } from '../support/fixture.ts';
import { Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { onNode } from '../support/kubectl.ts';
import { addressOf, changePrimary, cliOf, membersOf, regrouped } from '../support/members.ts';
import { NEEDS_S3, newS3Store, S3_KEYS, startS3 } from '../support/s3.ts';

/** Prints the id of each entry that is acknowledged, which is its time in milliseconds, until one is not. */
const TICK = `read -r REDISCLI_AUTH; export REDISCLI_AUTH
valkey-cli -h "$0" -r 20000 -i 0.005 XADD ticks '*' n 1 2>&1 | sed -n '/^[0-9]*-[0-9]*$/!q; p'`;

/** It waits for two seconds in which the machine has let the archiver keep up, and then takes the disk away. */
const DESTROY = `calm=0
for _ in $(seq 300); do
  exec 3<>"/dev/tcp/$0/${MANAGER_PORT}"; printf 'GET /metrics HTTP/1.0\\r\\n\\r\\n' >&3
  if grep -Eq '^persistentkv_archive_lag_seconds.* (0|1[.][0-2])' <&3; then calm=$((calm + 1)); else calm=0; fi
  [ "$calm" -lt 10 ] || exec xfs_io -x -c shutdown "$1"
  sleep 0.2
done
echo 'The archive never kept up' >&2; exit 1`;

/** By the clock of the primary's node, in milliseconds. */
async function timeOn({ service }: Instance): Promise<number> {
  const reply = await service.send('TIME');
  assert.ok(Array.isArray(reply));
  return Number(reply[0]) * 1000 + Math.floor(Number(reply[1]) / 1000);
}

/** Waits until this pod ships a lineage whose window is open. */
function shippedBy(instance: Instance, pod: string) {
  return eventually(`${pod} to ship`, async () => {
    const { archive } = await instance.report(pod);
    const last = archive?.windows?.at(-1);
    assert.ok(archive?.reason === 'Archiving' && last && last.to === undefined, JSON.stringify(archive));
    return last;
  });
}

async function assertOnBothMembers(instance: Instance, present: string[], absent: string[]) {
  const members = await membersOf(instance);
  assert.equal(members.length, 2);
  for (const pod of members) {
    await eventually(`${pod} to hold just ${present.join(', ')}`, async () => {
      const cli = cliOf(instance, await addressOf(instance, pod));
      for (const prefix of present) await assertKeys(cli, prefix);
      for (const prefix of absent) assert.deepEqual(await cli.send('KEYS', `${prefix}:*`), []);
    });
  }
}

describe('a continuous archive', NEEDS_S3, () => {
  const namespace = useNamespace('point-in-time', RESTRICTED);
  const instance = new Instance(namespace, 'orders');
  const successor = new Instance(namespace, 'heir');
  const s3 = newS3Store();
  const encryption = { secretName: 'age' };
  const backup = { store: { s3 }, encryption, continuous: {}, drill: { schedule: '@yearly' } };
  let contents: string[];

  setUp(namespace, async () => {
    await namespace.applySecret('age', { identity: await generateIdentity() });
    await Promise.all([startS3(), startClientPod(namespace), instance.apply({ backup })]);
  });

  function windows(...began: string[]) {
    return eventually(`windows after ${began.join(', ')}`, async () => {
      const { archive } = (await instance.get()).status ?? {};
      const found = archive?.windows ?? [];
      assert.deepEqual(
        found.map((window) => window.began),
        began,
        JSON.stringify(archive),
      );
      assert.equal(found.at(-1)?.to, undefined);
      return found;
    });
  }

  it('serves while its Secret is missing or its archiver dies, and catches up with no restart', async () => {
    await instance.settled();
    contents = await writeDataset(instance.service);
    const { message } = await instance.waitFor('BackedUp', 'False', { reason: 'ArchiveFailing' });
    assert.match(message, /credentialsSecretName names is missing/);
    const kill = 'kill -KILL $(cat /proc/1/task/1/children)';
    await namespace.exec(instance.podName, ARCHIVER_CONTAINER, ['sh', '-c', kill]);
    await namespace.applySecret('s3', S3_KEYS);
    // Or the kubelet takes up to a minute to mount it.
    await eventually('the archive to begin', async () => {
      await namespace.kubectl(['annotate', '--overwrite', 'pod', instance.podName, `touched=${Date.now()}`]);
      assert.equal((await instance.condition('BackedUp')).reason, 'Archiving');
    });
    await windows('FirstStart');
    const restarts = (await instance.pod()).status?.containerStatuses?.map(({ restartCount }) => restartCount);
    assert.deepEqual(restarts, [0, 0]);
  });

  it('has every series that its alerts and its dashboard name', async () => {
    const files = ['rules.yaml', 'dashboard.json'].map((name) =>
      readFile(join(CHART, 'files/monitoring', name), 'utf8'),
    );
    const names = new Set((await Promise.all(files)).join().match(/persistentkv_archive_\w+/g));
    const page = await instance.metrics();
    assert.ok(names.size > 5);
    assert.deepEqual(
      [...names].filter((name) => !page.includes(`\n${name}{`)),
      [],
    );
  });

  it('refuses a time that it does not cover, and brings back every key from before a FLUSHALL', async () => {
    await instance.service.send('FLUSHALL');
    await writeKeys(instance.service, 'after');
    await namespace.apply(restoreOf(instance, 'early', { source: { time: '2020-01-01T01:00:00+01:00' } }));
    const { reason, message } = await restoreEnded(namespace, 'early', 'Failed');
    assert.equal(reason, 'TimeNotCovered');
    assert.match(message, /No window covers 2020-01-01T00:00:00Z\. The archive covers \S+ to .* No data was changed/);

    const { message: told, reached } = await restore(instance, 'unflush', { beforeLastFlush: true });
    assert.deepEqual(await contentsOf(instance.service), contents);
    assert.ok(told.endsWith(`just before the FLUSHALL at ${reached}.`), told);
    await windows('FirstStart', 'Restore');
  });

  it('is replayed by a drill, though there is no backup', async () => {
    await namespace.kubectl(['create', 'job', 'drill', `--from=cronjob/${instance.name}-drill`]);
    await eventually('the drill to pass', async () => {
      const { drill } = (await instance.get()).status ?? {};
      assert.ok(drill?.lastSuccess?.reached && drill.lastSuccess.keys, JSON.stringify(drill));
    });
  });

  it('loses at most 2 s of writes with its volume, when a new instance starts from the bucket alone', async () => {
    const [{ node, mount }, pod, password] = await Promise.all([diskOf(instance), instance.pod(), instance.password()]);
    const destroy = async (): Promise<void> => {
      await eventually('the load to begin', async () =>
        assert.equal(await instance.service.send('EXISTS', 'ticks'), 1),
      );
      await onNode(node, ['bash', '-c', DESTROY, pod.status?.podIP ?? '', mount]);
    };
    const [output] = await Promise.all([
      namespace.exec(CLIENT, CLIENT, ['sh', '-c', TICK, instance.name], { input: `${password}\n`, seconds: 150 }),
      destroy(),
    ]);
    const acknowledged = output.trim().split('\n');
    await namespace.kubectl(['delete', `pkv/${instance.name}`, `pvc/${instance.claimName}`, '--wait=false']);
    await namespace.kubectl(['delete', 'pod', instance.podName, '--ignore-not-found', '--now', '--wait=false']);

    await successor.apply({
      bootstrap: { store: { s3, instance: instance.name, encryption, source: { latest: true } } },
      backup: { store: { s3 }, encryption, continuous: {} },
    });
    await successor.settled();
    const ids =
      "local ids = {} for i, entry in ipairs(redis.call('XRANGE', 'ticks', '-', '+')) do ids[i] = entry[1] end";
    const kept = String(await successor.service.send('EVAL', `${ids} return table.concat(ids, ' ')`, 0)).split(' ');
    assert.deepEqual(kept, acknowledged.slice(0, kept.length));
    const lostMs = Number.parseInt(acknowledged.at(-1) ?? '') - Number.parseInt(kept.at(-1) ?? '');
    console.log(`Lost ${acknowledged.length - kept.length} of ${acknowledged.length} writes, those of ${lostMs} ms`);
    assert.ok(lostMs <= 2000, `${lostMs} ms`);
    await successor.service.send('DEL', 'ticks');
    assert.deepEqual(await contentsOf(successor.service), contents);
  });

  it('goes on across a change of primary, and restores both members to its end and to a time before', async () => {
    await successor.patch({ instances: 2 });
    const first = await regrouped(successor);
    await shippedBy(successor, first);
    await writeKeys(successor.service, 'pitr-early');
    const second = (Math.floor((await timeOn(successor)) / 1000) + 1) * 1000;
    await eventually('the next second', async () => assert.ok((await timeOn(successor)) >= second));
    await writeKeys(successor.service, 'pitr-late');
    // A primary that hands over stops shipping at once, so its window must have passed that second by then.
    await eventually('the archive to pass that second', async () => {
      const newest = /^persistentkv_archive_newest_timestamp_seconds\S* (\S+)$/m.exec(
        await successor.metrics(first),
      )?.[1];
      assert.ok(Number(newest) * 1000 >= second, newest);
    });

    const next = await changePrimary(successor, (primary) => namespace.deletePods([primary]));
    assert.notEqual(next, first);
    assert.equal((await shippedBy(successor, next)).began, 'NewPrimary');
    assert.equal((await successor.report(first)).archive?.reason, 'ArchiveStandby');
    await writeKeys(successor.service, 'pitr-new');
    const written = await timeOn(successor);

    // This comes first: a restore begins a lineage, whose end would then be the latest.
    await changePrimary(successor, async () => {
      const { reached, message } = await restore(successor, 'to-latest', { latest: true });
      assert.ok(Date.parse(reached ?? '') >= written, message);
    });
    await assertOnBothMembers(successor, ['pitr-early', 'pitr-late', 'pitr-new'], []);

    await changePrimary(successor, async () => {
      const { reached, message } = await restore(successor, 'to-time', { time: new Date(second).toISOString() });
      assert.equal(Date.parse(reached ?? ''), second, message);
    });
    await assertOnBothMembers(successor, ['pitr-early'], ['pitr-late', 'pitr-new']);
  });
});
