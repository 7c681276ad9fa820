/** One instance through every planned change of its members, under a client that records each acknowledged write. */
import assert from 'node:assert/strict';
import { describe, it, type TestContext } from 'node:test';
import { backUp, restore } from '../support/backups.ts';
import { eventually } from '../support/eventually.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { whileCounting } from '../support/load/counter.ts';
import { longestPauseSeconds, lostOf, whileRecording } from '../support/load/history.ts';
import {
  addressOf,
  askForSwitchover,
  changePrimary,
  cliOf,
  evict,
  membersOf,
  ON_ANY_NODE,
  primaryOf,
  regrouped,
} from '../support/members.ts';
import { eventsOf } from '../support/operator.ts';
import { costsSoFar, rollEveryPod } from '../support/rolling-update.ts';
import { SLOW_TIMINGS } from '../support/timings.ts';

const namespace = useNamespace('replicas', RESTRICTED);
const instance = new Instance(namespace, 'kv');
const SPEC = { ...ON_ANY_NODE, backup: { store: { volume: { size: '1Gi' } } } };

async function losingNothing(test: TestContext, work: () => Promise<unknown>) {
  const history = await whileRecording(instance, work);
  assert.deepEqual(await lostOf(instance, history), []);
  test.diagnostic(`${history.writes.length} writes, longest pause ${longestPauseSeconds(history)} s`);
}

async function assertOnEveryMember(prefix: string) {
  for (const pod of await membersOf(instance)) {
    await eventually(`${pod} to hold the keys`, async () =>
      assertKeys(cliOf(instance, await addressOf(instance, pod)), prefix),
    );
  }
}

const record = async () => (await instance.get()).status?.replication ?? assert.fail('no record');

describe('a replicated instance', { concurrency: false }, () => {
  it('gains replicas and new resources in one edit, and keeps its primary until they have the data on disk', async (test) => {
    await createInstance(namespace, instance.name, SPEC);
    await writeKeys(instance.service, 'first');
    const { podUid } = await instance.incarnation();
    await losingNothing(test, async () => {
      // A second for each key, so that no first sync can end.
      await instance.patch({ config: { 'rdb-key-save-delay': 1_000_000 } });
      await instance.settled();
      await instance.patch({ instances: 3, resources: { limits: { memory: '400Mi' } } });
      await eventually('both replicas to be syncing', async () => {
        const { members } = (await instance.get()).status ?? {};
        assert.deepEqual(members?.map(({ role, inSync }) => [role, inSync]).slice(1), [
          ['Replica', false],
          ['Replica', false],
        ]);
      });
      await instance.waitFor('PolicyApplied', 'False', { reason: 'RollingUpdate' });
      assert.equal((await instance.condition('Ready')).status, 'True');
      await eventually('readers to reach the primary', () => assertKeys(cliOf(instance, 'kv-ro'), 'first'));
      assert.equal((await instance.incarnation()).podUid, podUid);

      await instance.patch({ config: null });
      await eventually('the setting to go', async () =>
        assert.deepEqual(await instance.service.config('rdb-key-save-delay'), { 'rdb-key-save-delay': '0' }),
      );
      // The fork that is under way keeps the delay that it began with.
      await instance.service.send('CLIENT', 'KILL', 'TYPE', 'replica');
      await regrouped(instance, 1);
    });
    assert.notEqual((await instance.incarnation()).podUid, podUid);
    assert.deepEqual([(await record()).switchovers, (await record()).failovers], [1, undefined]);
    await assertOnEveryMember('first');
    const nodes = (await namespace.list('pod', '--selector=app.kubernetes.io/component=server')).map(
      ({ spec }) => spec?.nodeName,
    );
    assert.equal(new Set(nodes).size, 3);
  });

  it('serves reads on NAME-ro, from replicas alone', async () => {
    const primary = await primaryOf(instance);
    await eventually('the endpoints', async () => {
      const slices = await namespace.list('endpointslice', '--selector=kubernetes.io/service-name=kv-ro');
      const pods = slices.flatMap(({ endpoints }) => endpoints?.map(({ targetRef }) => targetRef?.name ?? '') ?? []);
      assert.deepEqual(
        pods.toSorted(),
        (await membersOf(instance)).filter((pod) => pod !== primary),
      );
      await assertKeys(cliOf(instance, 'kv-ro'), 'first');
    });
    await assert.rejects(cliOf(instance, 'kv-ro').send('SET', 'a', 'b'), /READONLY/);
  });

  it('switches over on request, closes held connections, and refuses a pod that is no replica', async (test) => {
    await askForSwitchover(instance, 'kv-7');
    await eventually('a refusal', async () =>
      assert.match((await record()).lastRequest?.refusal ?? '', /"kv-7".*Name one of kv-0, /),
    );
    await losingNothing(test, async () => {
      const held = await whileCounting(instance, 'held', async () => {
        assert.equal(await changePrimary(instance, () => askForSwitchover(instance, 'kv-0')), 'kv-0');
      });
      assert.match(held.failure ?? '', /closed the connection|ECONNRESET|EPIPE/);
      assert.ok(Number(await instance.service.send('GET', 'held')) >= held.acknowledged);
    });
    assert.equal((await instance.service.info()).sync_full, '0');
  });

  it('switches over when a drain evicts the primary, and lets no second pod go meanwhile', async (test) => {
    await losingNothing(test, () =>
      changePrimary(instance, (primary) =>
        namespace.keepingPod(primary, async () => {
          await eventually('the budget to allow it', () => evict(instance, primary));
          await assert.rejects(evict(instance, 'kv-2'), /disruption budget/);
        }),
      ),
    );
    assert.deepEqual([(await record()).switchovers, (await record()).failovers], [3, undefined]);
  });

  it('restarts a replica, and then every pod, with no full sync and no fork on the primary', async (test) => {
    await losingNothing(test, async () => {
      const [primary, before] = [await primaryOf(instance), await costsSoFar(instance)];
      const resumed = async () => Number((await instance.service.info()).sync_partial_ok);
      const resumedBefore = await resumed();
      await namespace.deletePods((await membersOf(instance)).filter((pod) => pod !== primary).slice(0, 1));
      await eventually('the replica to resume', async () => assert.ok((await resumed()) > resumedBefore));
      await regrouped(instance);
      assert.deepEqual(await costsSoFar(instance), before);

      assert.partialDeepStrictEqual(await rollEveryPod(instance), { fullSyncs: 0, forks: 0 });
    });
    await assertOnEveryMember('first');
  });

  it('backs up a replica, and restores every member', async () => {
    await writeKeys(instance.service, 'saved');
    const syncs = async () => (await instance.service.info()).sync_full;
    const before = await syncs();
    await backUp(instance, 'one');
    assert.equal(await syncs(), before);
    await instance.service.send('FLUSHALL');
    await writeKeys(instance.service, 'later');
    await changePrimary(instance, () => restore(instance, 'back', { backup: 'one' }));
    await assertOnEveryMember('saved');
    assert.equal(await instance.service.send('EXISTS', 'later:0'), 0);
  });

  it('is the origin of a new instance, whose replica copies what its first pod was given', async () => {
    const clone = await createInstance(namespace, 'clone', { instances: 2, bootstrap: { backup: 'one' } });
    await regrouped(clone);
    await assertKeys(cliOf(clone, await addressOf(clone, 'clone-1')), 'saved');
    await namespace.kubectl(['delete', 'pkv', clone.name]);
  });

  it('replaces a primary that comes back on a new claim, and tells of no lost volume', async () => {
    const old = await primaryOf(instance);
    const next = await changePrimary(instance, (primary) =>
      namespace.kubectl(['delete', `pvc/data-${primary}`, `pod/${primary}`]),
    );
    assert.notEqual(next, old);
    await assertOnEveryMember('saved');
    assert.deepEqual(await eventsOf(instance, 'VolumeReplaced'), []);
  });

  it('finds the newest data when it is applied again as one instance, and ends with the first pod alone', async () => {
    if ((await primaryOf(instance)) !== 'kv-2') await changePrimary(instance, () => askForSwitchover(instance, 'kv-2'));
    await writeKeys(instance.service, 'newest');
    await namespace.kubectl(['delete', 'pkv', instance.name, '--cascade=foreground']);
    await instance.apply({ ...SPEC, ...SLOW_TIMINGS });
    await eventually(
      'one pod to stand alone',
      async () => {
        const { status } = await instance.get();
        assert.deepEqual([status?.replication, status?.primary, status?.instances], [undefined, 'kv-0', 1]);
        assert.equal((await instance.report()).member?.state, 'alone');
      },
      { seconds: 180 },
    );
    await instance.settled();
    await assertKeys(instance.service, 'newest');
    assert.equal(await namespace.find('pdb', instance.name), undefined);
  });

  it('syncs a replica again after a scale-down to one pod, when the primary has never changed', async () => {
    const pair = await createInstance(namespace, 'again', {});
    await writeKeys(pair.service, 'key');
    await pair.patch({ instances: 2 });
    await regrouped(pair);
    await pair.patch({ instances: 1 });
    await eventually('the record to go', async () => assert.equal((await pair.get()).status?.replication, undefined));
    await pair.patch({ instances: 2 });
    await regrouped(pair);
    await assertKeys(cliOf(pair, await addressOf(pair, 'again-1')), 'key');
  });
});
