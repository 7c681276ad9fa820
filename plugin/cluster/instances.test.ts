import assert from 'node:assert/strict';
import { it } from 'node:test';
import { replicated } from '../../operator/testing/members.ts';
import { memberOf } from './instances.ts';

it('finds a member by its name or number, and else the primary', () => {
  assert.deepEqual(
    [undefined, '2', 'kv-2', 'pod/kv-2'].map((member) => memberOf(replicated('kv-1'), member)),
    ['kv-1', 'kv-2', 'kv-2', 'kv-2'],
  );
  assert.throws(() => memberOf(replicated('kv-1'), 'other-0'), /not a pod of kv/);
});
