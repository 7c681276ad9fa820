/** What a user is told while clients are refused, and an edit that must refuse none. */
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { execa } from 'execa';
import { ROOT } from '../../tools/checkout.ts';
import { eventually } from '../support/eventually.ts';
import { useNamespace } from '../support/fixture.ts';
import { createInstance, type Instance } from '../support/instance.ts';
import { ON_ANY_NODE, regrouped } from '../support/members.ts';
import { eventsOf } from '../support/operator.ts';

const namespace = useNamespace('refusals');

function untilEvent(instance: Instance, reason: string): Promise<void> {
  return eventually(`the Event ${reason}`, async () => assert.equal((await eventsOf(instance, reason)).length, 1));
}

it('tells of full memory in a condition, an Event and the check, and refuses no write when minReplicas comes', async () => {
  const instance = await createInstance(namespace, 'kv', { ...ON_ANY_NODE, memory: { max: '8Mi' } });
  await instance.waitFor('Accepting');
  const fill = Array.from({ length: 100 }, (_, n) => ['SETRANGE', `key:${n}`, 100_000, 'x']);
  await assert.rejects(instance.service.batch(fill), /OOM command not allowed/);
  await instance.waitFor('Accepting', 'False', { reason: 'MemoryFull' });
  await untilEvent(instance, 'MemoryFull');
  assert.equal(await instance.service.send('STRLEN', 'key:0'), 100_001);
  for (const [name, verdict] of [
    [['kv'], /clients are being REFUSED[^]*MemoryFull: .*Raise/s],
    [[], /Refusing .*MemoryFull/],
  ] as const) {
    const args = [join(ROOT, 'plugin/main.ts'), 'status', ...name, '--check', '--namespace', namespace.name];
    const { exitCode, stdout, stderr } = await execa(process.execPath, args, { reject: false });
    assert.match(stdout, verdict, stderr);
    assert.equal(exitCode, 2);
  }

  await instance.patch({ memory: { max: '64Mi' }, instances: 3, replication: { minReplicas: 1 } });
  await instance.waitFor('Accepting');
  await eventually('minReplicas to be in force, with a write at each look', async () => {
    // A write that fails is counted by the engine, below.
    await instance.service.send('INCR', 'writes');
    assert.equal((await instance.get()).status?.replication?.minReplicas, 1);
  });
  await regrouped(instance);
  assert.equal((await instance.service.info())['errorstat_NOREPLICAS'], undefined);
  for (const reason of ['MinReplicasPending', 'MinReplicasInForce']) await untilEvent(instance, reason);
  assert.ok(!(await instance.get()).status?.warnings?.some(({ reason }) => reason === 'MinReplicasPending'));
});
