/** @exclusive, since its script counts CPU time and must have a core to itself. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import { eventually } from '../support/eventually.ts';
import { RESTRICTED, useNamespace } from '../support/fixture.ts';
import { createInstance } from '../support/instance.ts';

const namespace = useNamespace('forced-deletion', RESTRICTED);

/** It ends within the 2 s that the kubelet leaves a pod after a forced deletion. TIME stands still in a script. */
const SLOW_PUSH = `
  local stop = os.clock() + 1.2
  redis.log(redis.LOG_WARNING, 'script runs')
  while os.clock() < stop do end
  return redis.call('RPUSH', KEYS[1], 'last')`;

it('has in the new pod a write that the old one acknowledged after its forced deletion, under any user', async () => {
  const instance = await createInstance(namespace, 'kv', {
    persistence: { aof: { appendfsync: 'always' } },
    resources: { requests: { cpu: '500m' } },
    pod: { securityContext: { runAsUser: 1_000_680_000, runAsGroup: 0, fsGroup: 1_000_680_000 } },
  });
  const { warnings } = await instance.report();
  assert.ok(!warnings.some(({ reason }) => reason === 'VolumeNotLocked'), JSON.stringify(warnings));
  await instance.exec(['sh', '-c', 'flock -n -E 100 /data true; [ $? = 100 ]']);

  const reply = instance.service.send('EVAL', SLOW_PUSH, 1, 'list');
  await eventually('the script to run', async () => assert.match(await instance.logs(), /script runs/), {
    intervalMs: 20,
  });
  await namespace.kubectl(['delete', 'pod', instance.podName, '--force', '--grace-period=0']);
  assert.equal(await reply, 1);

  await instance.settled();
  assert.deepEqual(await instance.service.send('LRANGE', 'list', 0, -1), ['last']);
});
