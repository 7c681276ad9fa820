/** A change of engine on a replicated instance. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { useNamespace } from '../support/fixture.ts';
import { createInstance } from '../support/instance.ts';
import { assertKeys, writeKeys } from '../support/keys.ts';
import { addressOf, cliOf, regrouped, termOf } from '../support/members.ts';
import { SLOW_TIMINGS } from '../support/timings.ts';

const namespace = useNamespace('replicas-engine');

it('stops at the first replica that cannot read the data, and goes back with every copy intact', async () => {
  const instance = await createInstance(namespace, 'kv', { engine: 'redis', ...SLOW_TIMINGS });
  await writeKeys(instance.service, 'kept');
  await assert.rejects(instance.patch({ replication: { minReplicas: 1 } }), /minReplicas.*less than spec.instances/);
  await assert.rejects(
    instance.patch({ instances: 2, config: { 'slave-read-only': 'no' } }),
    /slave-read-only is managed/,
  );
  await namespace.kubectl(['scale', 'pkv/kv', '--replicas=2']);
  await regrouped(instance);
  const before = [await instance.incarnation(), await termOf(instance)];

  await instance.patch({ engine: 'valkey' });
  const { message } = await instance.waitFor('Replicated', 'False', { reason: 'ReplicaHalted' });
  assert.match(message, /kv-1: .*Valkey \d.* cannot read.*back to Redis 8/);
  await instance.waitFor('PolicyApplied', 'False', { reason: 'RollingUpdate' });
  await writeKeys(instance.service, 'meanwhile');

  await instance.patch({ engine: 'redis' });
  await regrouped(instance);
  assert.deepEqual([await instance.incarnation(), await termOf(instance)], before);
  for (const prefix of ['kept', 'meanwhile']) {
    await assertKeys(cliOf(instance, await addressOf(instance, 'kv-1')), prefix);
  }
});
