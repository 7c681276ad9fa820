import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { NEEDS_DISKS } from '../support/cluster.ts';
import { eventually } from '../support/eventually.ts';
import { crash } from '../support/faults/container.ts';
import { cutPower, fillVolume } from '../support/faults/volume.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance, type Instance } from '../support/instance.ts';
import { assertKeys, untilLogged, writeKeys } from '../support/keys.ts';
import { whileCounting } from '../support/load/counter.ts';

const namespace = useNamespace('recovery');

/** Runs a shell line with $log as the last increment. The engine is idle, and is killed before it writes again. */
function onLog(instance: Instance, line: string) {
  return instance.exec(['sh', '-ec', `log=$(ls -v /data/appendonlydir/*.incr.aof | tail -1); ${line}`]);
}

function digest(instance: Instance) {
  return instance.exec(['sh', '-c', 'sha256sum /data/appendonlydir/*']);
}

async function eventsOf(instance: Instance, reason: string, count: number) {
  return eventually(`${count} ${reason} Events`, async () => {
    const selector = `--field-selector=involvedObject.name=${instance.name},reason=${reason}`;
    const events = await namespace.list('event', selector);
    assert.equal(events.length, count);
    return events;
  });
}

describe('on a real volume', { concurrency: true }, () => {
  it('a torn tail is repaired, kept and reported', async () => {
    const instance = await createInstance(namespace, 'tails');
    await writeKeys(instance.service, 'key', 1000);
    const set = String.raw`*3\r\n$3\r\nSET\r\n$4\r\nlost\r\n$5\r\n`;
    const tails = [
      `${set}val`,
      String.raw`*1\r\n$5\r\nMULTI\r\n${set}value\r\n`,
      String.raw`\0\0\0\0`,
      String.raw`${set}va\0\0\0\0\0`,
    ];
    for (const tail of tails) {
      await onLog(instance, `printf '${tail}' >>"$log"`);
      // A container that keeps dying waits ever longer for its next start, so each round gets a new pod.
      await crash(instance);
      await instance.settled();
      await assertKeys(instance.service, 'key', 1000);
      assert.equal(await instance.service.send('EXISTS', 'lost'), 0);
      if (tail !== tails.at(-1)) await instance.restart();
    }
    const events = await eventsOf(instance, 'TornTailRepaired', tails.length);
    assert.ok(events.every(({ type, message }) => type === 'Warning' && /\d+ bytes/.test(message ?? '')));
    assert.match(await instance.exec(['sh', '-c', 'find /data/quarantine -type f -exec cat {} +']), /MULTI/);
  });

  it('damage in the middle halts the pod, files untouched, until onCorruption says Truncate', async () => {
    const instance = await createInstance(namespace, 'middle', { engine: 'redis' });
    await writeKeys(instance.service, 'key', 1000);
    const garble = `at=$(grep -abo 'value of key:500' "$log" | cut -d: -f1); printf garbagegarbagegarbage | dd of="$log" bs=1 seek=$((at + 10)) conv=notrunc`;
    await onLog(instance, garble);
    const before = await digest(instance);
    await crash(instance);

    const { message } = await instance.waitFor('Durable', 'False', { reason: 'AofDamaged' });
    assert.match(message, /incr\.aof.*offset \d+.*about \d+ commands.*onCorruption to Truncate/);
    await instance.waitFor('Ready', 'False', { reason: 'Halted' });
    assert.equal(await digest(instance), before);

    await instance.patch({ persistence: { aof: { onCorruption: 'Truncate' } } });
    await instance.settled();
    await assertKeys(instance.service, 'key', 500);
    assert.equal(await instance.service.send('DBSIZE'), 500);
    assert.equal((await instance.incarnation()).restarts, 1);
    await eventsOf(instance, 'AofTruncated', 1);
  });

  it('a deleted manifest is made again, and a power cut costs `always` nothing', NEEDS_DISKS, async () => {
    const instance = await createInstance(namespace, 'power', {
      persistence: { aof: { appendfsync: 'always' } },
      // The manager tries to save for all of it, and a kubelet does not shorten a stop that it has begun.
      pod: { terminationGracePeriodSeconds: 5 },
    });
    await writeKeys(instance.service, 'key', 1000);
    await instance.exec(['rm', '/data/appendonlydir/appendonly.aof.manifest']);
    await eventsOf(instance, 'RewrittenAfterWriteError', 1);
    await instance.waitFor('Durable');
    await writeKeys(instance.service, 'later');
    await cutPower(instance);
    await instance.settled();
    await assertKeys(instance.service, 'key', 1000);
    await assertKeys(instance.service, 'later');
  });

  it('a disk that fills under load is named, and every acknowledged write is there once', NEEDS_DISKS, async () => {
    const instance = await createInstance(namespace, 'full', { storage: { size: '64Mi' } });
    await instance.service.send('BGREWRITEAOF');
    const before = await instance.incarnation();
    let free = () => Promise.resolve();
    const { acknowledged, failure } = await whileCounting(instance, 'count', async () => {
      free = await fillVolume(instance);
      assert.match((await instance.waitFor('Durable', 'False', { reason: 'DiskFull' })).message, /storage\.size/);
    });
    assert.match(failure ?? '', /MISCONF|NOREPLICAS/);
    assert.equal(await instance.service.send('GET', 'count'), String(acknowledged));

    await free();
    await instance.waitFor('Durable');
    assert.deepEqual(await instance.incarnation(), before);
    assert.equal(await instance.service.send('INCR', 'count'), acknowledged + 1);
    await untilLogged(instance.service);
    await crash(instance);
    await instance.settled();
    assert.equal(await instance.service.send('GET', 'count'), String(acknowledged + 1));
  });

  it('nothing evicts or restarts a pod whose writes are in memory alone', NEEDS_DISKS, async () => {
    const instance = await createInstance(namespace, 'unsaved', {
      storage: { size: '64Mi' },
      persistence: { mode: 'RDB' },
    });
    await writeKeys(instance.service, 'key');
    const before = await instance.incarnation();
    const free = await fillVolume(instance);
    await eventually('the disruption budget', async () =>
      assert.ok((await namespace.get('pdb', instance.name)).status?.observedGeneration),
    );
    const eviction = { apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name: instance.podName } };
    const path = `/api/v1/namespaces/${namespace.name}/pods/${instance.podName}/eviction`;
    await assert.rejects(
      namespace.kubectl(['create', `--raw=${path}`, '--filename=-'], { input: JSON.stringify(eviction) }),
      /disruption budget/,
    );
    await instance.patch({ pod: { labels: { changed: 'yes' } } });
    await instance.waitFor('PolicyApplied', 'False', { reason: 'RestartHeld' });
    assert.deepEqual(await instance.incarnation(), before);

    await free();
    await instance.settled();
    assert.notEqual((await instance.incarnation()).podUid, before.podUid);
    await assertKeys(instance.service, 'key');
    assert.equal(await namespace.find('pdb', instance.name), undefined);
  });
});
