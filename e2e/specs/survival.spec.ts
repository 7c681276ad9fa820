/** Three members on three nodes, through the loss of a node and of the operator. @exclusive */
import assert from 'node:assert/strict';
import { after, describe, it } from 'node:test';
import { MAX_LEASE_MS } from '../../protocol/replication.ts';
import { CLIENT } from '../support/client-pod.ts';
import { consistently, eventually } from '../support/eventually.ts';
import { primaryBesideOperator, spreadOperator } from '../support/faults/leading-operator.ts';
import { whileNodeIsCutOff, whileNodeIsDead, whileNodeIsFrozen } from '../support/faults/node.ts';
import { whileOperatorIsDown } from '../support/faults/operator.ts';
import { setUp, useNamespace } from '../support/fixture.ts';
import { createInstance, Instance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { onNode } from '../support/kubectl.ts';
import { whileCounting } from '../support/load/counter.ts';
import { assertOneWriter, longestPauseSeconds, lostOf, whileRecording, type History } from '../support/load/history.ts';
import { throughNode } from '../support/load/stream.ts';
import {
  addressOf,
  changePrimary,
  cliOf,
  failOverByDefault,
  membersOf,
  ON_ANY_NODE,
  primaryOnWorker,
  regrouped,
  termOf,
  type NodeFault,
} from '../support/members.ts';
import { eventsOf, leader, restoreRelease } from '../support/operator.ts';

const namespace = useNamespace('survival');
const instance = new Instance(namespace, 'kv');

/** Records writes through the Service and straight to each pod, from before the fault until all have regrouped. */
async function failOver(fault: NodeFault, { pod, node }: { pod: string; node: string }) {
  const hosts = await Promise.all((await membersOf(instance)).map((member) => addressOf(instance, member)));
  const [old, term] = [await addressOf(instance, pod), await termOf(instance)];
  let direct: History | undefined;
  const served = await whileRecording(instance, async (servedKey) => {
    const work = async (directKey: string) => {
      await eventually('the engine to insist on a replica', async () => {
        assert.deepEqual(await instance.service.config('min-replicas-to-write'), { 'min-replicas-to-write': '1' });
      });
      await failOverByDefault(instance, fault, { pod, node }, [servedKey, directKey]);
      await regrouped(instance, term);
    };
    direct = await whileRecording(instance, work, { hosts, run: await throughNode(instance, CLIENT) });
  });
  assert.ok(direct && served.writes.some(({ confirmed }) => confirmed));
  assertOneWriter(direct.writes, old);
  for (const history of [served, direct]) {
    assert.deepEqual(
      (await lostOf(instance, history)).filter(({ confirmed }) => confirmed),
      [],
    );
  }
  return { old, direct, summary: `writes resumed after ${longestPauseSeconds(served)} s` };
}

const memberOf = async (pod: string) => (await instance.report(pod)).member;

describe('three members', { concurrency: false }, () => {
  setUp(namespace, async () => {
    await createInstance(namespace, instance.name, { instances: 3, ...ON_ANY_NODE });
    await regrouped(instance);
    await writeKeys(instance.service, 'first');
  });
  after(restoreRelease);

  it("fail over when the primary's node freezes", async (test) => {
    test.diagnostic((await failOver(whileNodeIsFrozen, await primaryOnWorker(instance))).summary);
  });

  it('fail over when it is cut off, after it has fenced itself, and it keeps what only it was sent', async (test) => {
    const place = await primaryOnWorker(instance);
    let outcome: Awaited<ReturnType<typeof failOver>> | undefined;
    const work = async () => void (outcome = await failOver(whileNodeIsCutOff, place));
    const beside = await whileRecording(instance, work, {
      hosts: [await addressOf(instance, place.pod)],
      run: await throughNode(instance, place.pod),
    });
    assert.ok(outcome);
    assertOneWriter([...outcome.direct.writes, ...beside.writes], outcome.old);
    test.diagnostic(outcome.summary);

    const lost = await lostOf(instance, beside);
    assert.ok(lost.length > 0 && !lost.some(({ confirmed }) => confirmed));
    const search = `cat "$(ls -d /data/quarantine/*-diverged-* | tail -1)"/appendonlydir/*.incr.aof | tr -d '\\r' | grep -aFx -A2 ${beside.key}`;
    const kept = (await namespace.exec(place.pod, 'server', ['sh', '-c', search])).split('\n');
    assert.deepEqual(
      lost.filter(({ number }) => !kept.includes(String(number))),
      [],
    );
    await eventually('an Event', async () => assert.ok((await eventsOf(instance, 'DivergedDataKept')).length > 0));
  });

  it('keep serving without the operator, and elect the newest data after a restart of everything', async () => {
    const old = (await instance.get()).status?.members?.find(({ role }) => role === 'Replica')?.name ?? '';
    const others = (await membersOf(instance)).filter((pod) => pod !== old);
    await changePrimary(instance, () =>
      whileOperatorIsDown(async () => {
        // It leaves first, so it is behind, and returns first.
        await namespace.deletePods([old]);
        const counted = await whileCounting(instance, 'alone', () =>
          consistently(MAX_LEASE_MS / 1000 + 1, async () => {}),
        );
        assert.equal(counted.failure, undefined);
        await writeKeys(instance.service, 'newest');
        await namespace.deletePods(others);
        for (const pod of [old, ...others]) {
          await eventually(`${pod} to wait`, async () => assert.equal((await memberOf(pod))?.state, 'holding'));
          await assert.rejects(cliOf(instance, await addressOf(instance, pod)).send('SET', 'a', 'b'), /refused/);
        }
      }),
    );
    for (const prefix of ['first', 'newest']) await assertKeys(instance.service, prefix);
  });

  it("copy neither an empty primary nor another instance at the primary's address", async () => {
    const { pod, node } = await primaryOnWorker(instance);
    const address = await addressOf(instance, pod);
    const stranger = await createInstance(namespace, 'stranger', {
      pod: { nodeSelector: { 'kubernetes.io/hostname': node } },
    });
    await writeKeys(stranger.service, 'strange');
    const replicas = (await membersOf(instance)).filter((member) => member !== pod);
    const next = await changePrimary(instance, () =>
      whileOperatorIsDown(async () => {
        await namespace.kubectl(['delete', `pvc/data-${pod}`, `pod/${pod}`]);
        await eventually('an empty pod to wait', async () => assert.equal((await memberOf(pod))?.state, 'holding'));
        const before = address.replace(/\d+$/, (last) => String(Number(last) - 1));
        await onNode(node, ['sh', '-ec', `printf ${before} > "$(find /run/cni-ipam* -name last_reserved_ip.0)"`]);
        await namespace.deletePods([stranger.podName]);
        await eventually('the replicas to knock', async () => {
          assert.equal(await addressOf(stranger, stranger.podName), address);
          assert.ok((await stranger.service.info()).errorstat_WRONGPASS);
        });
        for (const replica of replicas) await assertKeys(cliOf(instance, await addressOf(instance, replica)), 'newest');
      }),
    );
    assert.ok(replicas.includes(next));
    await assertKeys(cliOf(instance, await addressOf(instance, pod)), 'newest');
    assert.equal(await instance.service.send('EXISTS', 'strange:0'), 0);
    const { role, sync_full: syncs } = await stranger.service.info();
    assert.deepEqual([role, syncs, (await stranger.report()).member?.term], ['master', '0', 0]);
    await assertKeys(stranger.service, 'strange');
  });

  it('fail over when its node is killed', async (test) => {
    test.diagnostic((await failOver(whileNodeIsDead, await primaryOnWorker(instance))).summary);
    await assertKeys(instance.service, 'newest');
  });

  it('fail over when the leading operator dies with that node', async (test) => {
    await spreadOperator();
    const place = await primaryBesideOperator(instance);
    const killing: NodeFault = (node, work) =>
      whileNodeIsDead(node, async () => {
        await work();
        assert.notEqual((await leader()).spec?.nodeName, node);
      });
    test.diagnostic((await failOver(killing, place)).summary);
    await assertKeys(instance.service, 'newest');
  });
});
