import assert from 'node:assert/strict';
import { it } from 'node:test';
import { forkSafeMemory } from '../../crds/fork-memory.ts';
import { GiB, MiB } from '../sizes.ts';
import { maxMemoryOf, memoryWarnings } from './memory.ts';

it('takes memory.max, or else what fits twice within the limit, or else no maximum', () => {
  assert.equal(maxMemoryOf({ maxMemory: GiB }, 2 * GiB), GiB);
  assert.equal(maxMemoryOf({}, 2 * GiB), 833 * MiB);
  assert.equal(maxMemoryOf({}, undefined), 0);
  assert.equal(maxMemoryOf({}, 32 * MiB), MiB, 'zero would mean no maximum');
});

it('warns of a maximum that a fork may not survive, and names a limit that ends the warning', () => {
  for (const maxMemory of [100 * MiB, 1e9, 7.3 * GiB]) {
    const [warning] = memoryWarnings({ mode: 'Hybrid', maxMemory }, maxMemory * 2);
    const advised = Number(/to (\d+)Mi\.$/.exec(warning?.message ?? '')?.[1]) * MiB;
    assert.ok(forkSafeMemory(advised) >= maxMemory, warning?.message);
    assert.deepEqual(memoryWarnings({ mode: 'Hybrid', maxMemory }, advised), []);
  }
  assert.deepEqual(memoryWarnings({ mode: 'None', maxMemory: GiB }, GiB), []);
});
