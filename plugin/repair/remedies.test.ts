import assert from 'node:assert/strict';
import { it } from 'node:test';
import { replicated } from '../../operator/testing/members.ts';
import { instanceOf } from '../../operator/testing/scenes.ts';
import { consequencesOf, remediesOf } from './remedies.ts';

it('gives up data only for damage, and a volume only while another pod is the primary', () => {
  const remedies = (instance: ReturnType<typeof instanceOf>, reason: string, message = '') =>
    remediesOf({ instance, pod: 'kv-1', halt: { reason, message } });
  assert.deepEqual(remedies(instanceOf(), 'AofDamaged'), ['truncate']);
  assert.deepEqual(remedies(instanceOf(), 'AofDamaged', 'or start from /data/dump.rdb, saved at noon'), [
    'truncate',
    'fromSnapshot',
  ]);
  assert.deepEqual(remedies(instanceOf(), 'IncompatibleFormat'), []);
  assert.deepEqual(remedies(replicated('kv-0'), 'LoadFailed'), ['reclone']);
  assert.deepEqual(remedies(replicated('kv-0'), 'IncompatibleFormat'), []);
  assert.deepEqual(remedies(replicated('kv-1'), 'LoadFailed'), []);
  assert.deepEqual(remedies(replicated('kv-0', {}, ['kv-0']), 'LoadFailed'), []);
  assert.deepEqual(remedies(replicated('kv-0', { election: { planned: false, cause: '' } }), 'LoadFailed'), []);
  const haltedPod = {
    instance: replicated('kv-0', {}, ['kv-1', 'kv-2']),
    pod: 'kv-1',
    halt: { reason: '', message: '' },
  };
  assert.match(consequencesOf(haltedPod, 'truncate').join(' '), /so kv-2 will do the same/);
});
