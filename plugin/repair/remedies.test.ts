import assert from 'node:assert/strict';
import { it } from 'node:test';
import { replicated } from '../../operator/testing/members.ts';
import { instanceOf } from '../../operator/testing/scenes.ts';
import { consequencesOf, remediesOf } from './remedies.ts';

it('gives up data only for damage, and a volume only while another pod leads', () => {
  const ways = (instance: ReturnType<typeof instanceOf>, reason: string, message = '') =>
    remediesOf({ instance, pod: 'kv-1', halt: { reason, message } });
  assert.deepEqual(ways(instanceOf(), 'AofDamaged'), ['truncate']);
  assert.deepEqual(ways(instanceOf(), 'AofDamaged', 'or start from /data/dump.rdb, saved at noon'), [
    'truncate',
    'fromSnapshot',
  ]);
  assert.deepEqual(ways(instanceOf(), 'IncompatibleFormat'), []);
  assert.deepEqual(ways(replicated('kv-0'), 'LoadFailed'), ['reclone']);
  assert.deepEqual(ways(replicated('kv-0'), 'IncompatibleFormat'), []);
  assert.deepEqual(ways(replicated('kv-1'), 'LoadFailed'), []);
  assert.deepEqual(ways(replicated('kv-0', {}, ['kv-0']), 'LoadFailed'), []);
  assert.deepEqual(ways(replicated('kv-0', { election: { planned: false, cause: '' } }), 'LoadFailed'), []);
  const haltedPod = {
    instance: replicated('kv-0', {}, ['kv-1', 'kv-2']),
    pod: 'kv-1',
    halt: { reason: '', message: '' },
  };
  assert.match(consequencesOf(haltedPod, 'truncate').join(' '), /so kv-2 will do the same/);
});
