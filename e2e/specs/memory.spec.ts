/** Under a real memory limit. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { ARCHIVER_CONTAINER } from '../../protocol/archive.ts';
import { CLIENT } from '../support/client-pod.ts';
import { eventually } from '../support/eventually.ts';
import { crictl, nodeOf } from '../support/faults/node.ts';
import { stallReaders } from '../support/faults/stalled-reader.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { whileCounting } from '../support/load/counter.ts';
import { addressOf, cliOf, regrouped } from '../support/members.ts';
import { newS3Store } from '../support/s3.ts';
import { flushServiceRules } from '../support/service-rules.ts';

const namespace = useNamespace('memory', RESTRICTED);

/** Each block is a megabyte. */
function fill(instance: Instance, blocks: number) {
  const write = "for i = 1, 100 do redis.call('SET', ARGV[1] .. ':' .. i, string.rep('v', 10000)) end return 1";
  return instance.service.batch(Array.from({ length: blocks }, (_, block) => ['EVAL', write, 0, block]));
}

function untilWarned(instance: Instance, reason: string) {
  return eventually(`the warning ${reason}`, async () => {
    assert.ok((await instance.get()).status?.warnings?.some((warning) => warning.reason === reason));
  });
}

describe('a memory limit', { concurrency: 3 }, () => {
  it('outlasts 16 subscribers that stop reading, with every key and every write', async () => {
    const instance = await createInstance(namespace, 'news', { resources: { limits: { memory: '512Mi' } } });
    const runId = await instance.runId();
    await fill(instance, 90);
    const { acknowledged, failure } = await whileCounting(instance, 'count', async () => {
      const { stalled, dropped } = await stallReaders(instance, { bytesPerSecond: 10_000_000, seconds: 90 });
      assert.deepEqual([stalled, dropped], [16, 16]);
    });
    assert.equal(failure, undefined);
    assert.deepEqual(await instance.service.batch([['DBSIZE'], ['GET', 'count']]), [9001, String(acknowledged)]);
    assert.equal(await instance.runId(), runId);
    await untilWarned(instance, 'ClientsDropped');
  });

  it('outlasts a replica that stops, which then syncs again', async () => {
    const instance = new Instance(namespace, 'pair');
    await instance.apply({ instances: 2, resources: { limits: { memory: '160Mi' } } });
    await instance.settled({ seconds: 180 });
    assert.equal(await regrouped(instance), instance.podName);
    const runId = await instance.runId();
    await fill(instance, 20);
    const replica = cliOf(instance, await addressOf(instance, 'pair-1'));
    const { process_id: pid = '' } = await replica.info();
    const signal = (name: string) => namespace.exec('pair-1', 'server', ['sh', '-c', `kill -${name} "$0"`, pid]);

    await signal('STOP');
    try {
      // While it still counts for the lease, its drop would make the primary refuse a write.
      await eventually('no replica to be required', async () =>
        assert.deepEqual(await instance.service.config('min-replicas-to-write'), { 'min-replicas-to-write': '0' }),
      );
      const write = "redis.call('SET', 'large', string.rep('v', 1000000)) return redis.call('INCR', 'count')";
      const script = 'read -r REDISCLI_AUTH; export REDISCLI_AUTH; valkey-cli -h pair -r 170 -i 0.03 EVAL "$0" 0';
      const input = `${await instance.password()}\n`;
      const replies = await namespace.exec(CLIENT, CLIENT, ['sh', '-c', script, write], { input });
      assert.equal(replies.split('\n').at(-1), '170', replies);
    } finally {
      await signal('CONT');
    }
    await untilWarned(instance, 'ReplicaDropped');
    await eventually('the replica to catch up', async () => assert.equal(await replica.send('GET', 'count'), '170'));
    assert.equal(await regrouped(instance), instance.podName);
    assert.equal(await instance.runId(), runId);
  });

  it("takes no client's service away when it ends the archiver's whole container", async () => {
    // The Secret with the store's keys is missing, so the archiver runs and reaches for nothing.
    const backup = { store: { s3: newS3Store() }, continuous: {} };
    const instance = await createInstance(namespace, 'archived', { backup });
    const archiver = async () =>
      (await instance.pod()).status?.containerStatuses?.find(({ name }) => name === ARCHIVER_CONTAINER);

    // As cgroup v2 does. The kubelet waits longer after each kill, until the pod is unready for all of the checks.
    for (let restarts = 0; ; restarts++) {
      assert.ok(restarts < 5, 'the archiver never stayed down');
      const id = await eventually('the archiver to run', async () => {
        const { state, restartCount, containerID = '' } = (await archiver()) ?? {};
        assert.ok(state?.running && restartCount === restarts);
        return containerID.replace(/^.*\/\//, '');
      });
      await crictl(await nodeOf(instance), ['stop', '--timeout=0', id]);
      const isDown = async () => {
        const now = await archiver();
        return now?.restartCount === restarts && !now.ready;
      };
      await eventually('the kubelet to notice', async () => {
        assert.ok((await isDown()) || (await archiver())?.restartCount !== restarts);
      });
      await flushServiceRules(namespace, instance.name);
      assert.equal(await instance.service.send('INCR', 'count'), restarts + 1);
      assert.equal((await instance.condition('Ready')).status, 'True');
      if (restarts > 0 && (await isDown())) break;
    }
  });
});
