/** A standby and a source that both have replicas, each under a failover controller of its own. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { STOP_WRITES_ANNOTATION, SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { markOf } from '../../../protocol/standby.ts';
import { Address } from '../support/address.ts';
import { assertNumbers, infoOf, writeNumbers } from '../support/data.ts';
import { Manager, PASSWORD } from '../support/manager.ts';
import { caughtUp, Follower, untilNumbers, untilReason, untilStandby, untilWritable } from '../support/standby.ts';
import { TestCluster } from '../support/test-cluster.ts';

async function serveStandby(stack: AsyncDisposableStack, address: Address): Promise<TestCluster> {
  const spec = { instances: 2, standby: { server: address.server } };
  const standby = await TestCluster.serve(spec, undefined, async ({ members }) => {
    for (const member of members) {
      await member.setCredentials({ standbyLogin: { password: PASSWORD } });
      stack.use(await Follower.beside(member));
    }
  });
  stack.use(standby);
  await standby.until(({ peers }) => peers.some(({ answer }) => answer?.heritage?.copy?.reached !== undefined));
  await standby.settled();
  return standby;
}

async function switchOver(cluster: TestCluster): Promise<void> {
  const old = cluster.primary.pod?.name;
  cluster.annotate(SWITCHOVER_ANNOTATION, `any/${cluster.record?.term}`);
  await cluster.until(({ record }) => record.leader !== undefined && record.leader.pod !== old);
  await cluster.settled();
}

it("follows through the source's switchover and failover", async () => {
  await using stack = new AsyncDisposableStack();
  const source = stack.use(await TestCluster.serve({ instances: 2 }));
  const address = stack.use(await Address.of(() => source.primary));
  await writeNumbers(source.primary, 1, 10);
  const standby = await serveStandby(stack, address);
  await caughtUp(standby.primary);

  await switchOver(source);
  await writeNumbers(source.primary, 11, 20);
  await caughtUp(standby.primary);
  await assertNumbers(standby.primary, 20);
  assert.equal(await infoOf(await source.primary.connect(), 'sync_full'), '0');

  const [failed, successor = assert.fail()] = [source.primary, ...source.replicas];
  await untilNumbers(successor, 20);
  await failed.kill();
  await failed.spawn();
  await source.until(({ record }) => record.leader !== undefined && record.leader.term > 2);
  await source.settled();
  await writeNumbers(source.primary, 21, 30);
  for (const member of standby.members) await untilNumbers(member, 30);

  // No pod has this in its policy.
  source.annotate(STOP_WRITES_ANNOTATION, 'move');
  await untilStandby(standby.primary, ({ drained }) => drained === markOf('move'));
  await switchOver(source);
  await assert.rejects((await source.primary.connect()).set('late', 1), /NOREPLICAS/);
});

it('keeps its replicas, its elections and its knowledge of the source while that is gone', async () => {
  await using stack = new AsyncDisposableStack();
  const [source, other] = [stack.use(await Manager.serve({})), stack.use(await Manager.serve({}))];
  const address = stack.use(await Address.of(() => source));
  await Promise.all([writeNumbers(source, 1, 10), writeNumbers(other, 1, 50)]);
  const standby = await serveStandby(stack, address);
  await writeNumbers(source, 11, 20);
  const written = Date.now();
  for (const member of standby.members) await untilStandby(member, ({ reached = '' }) => Date.parse(reached) > written);

  await source.kill();
  address.leadTo(() => other);
  await switchOver(standby);
  await untilReason(standby.primary, 'OtherInstance');
  await assert.rejects((await standby.primary.connect()).set('own', 1), /READONLY|NOREPLICAS/);

  // No pod has the new policy yet, and the next primary must still not take a copy.
  standby.setSpecOfOperator({ instances: 2 });
  await untilWritable(standby.primary);
  await writeNumbers(standby.primary, 21, 30);
  await standby.settled();
  await switchOver(standby);
  await writeNumbers(standby.primary, 31, 40);
  for (const member of standby.members) await untilNumbers(member, 40);
  const { promoted } = await untilStandby(standby.primary, (report) => report.promoted !== undefined);
  assert.ok(Date.parse(promoted?.reached ?? '') > written);
});
