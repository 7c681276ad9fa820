import assert from 'node:assert/strict';
import { it } from 'node:test';
import { forkSafeMemory } from '../../../protocol/fork-memory.ts';
import { GiB, MiB } from '../../io/sizes.ts';
import { MemoryCap } from './memory.ts';

const policy = (eviction: string, maxMemory?: number) =>
  ({ mode: 'Hybrid', maxMemory, directives: { 'maxmemory-policy': eviction } }) as const;
const EVICTING = policy('volatile-lru');

it('takes memory.max, or else what fits twice within the limit, or else no maximum', () => {
  const cap = new MemoryCap();
  assert.equal(cap.maximum(policy('noeviction', GiB), 2 * GiB), GiB);
  assert.equal(cap.maximum(EVICTING, 2 * GiB), 833 * MiB);
  assert.equal(cap.maximum(EVICTING, undefined), 0);
  assert.equal(cap.maximum(EVICTING, 32 * MiB), MiB, 'zero would mean no maximum');
});

it('evicts nothing when the default drops below the data, says so, and lets go once the data fits', () => {
  const cap = new MemoryCap();
  cap.observe(policy('volatile-lru', 150 * MiB), 256 * MiB, 120 * MiB);
  cap.observe(EVICTING, 256 * MiB, 120 * MiB);
  cap.observe(EVICTING, 256 * MiB, 122 * MiB);
  assert.equal(cap.maximum(EVICTING, 256 * MiB), 122 * MiB, 'it does not creep up with the data');
  assert.match(cap.warnings(EVICTING, 256 * MiB)[0]?.message ?? '', /No keys were evicted/);
  assert.equal(cap.maximum(policy('noeviction'), 256 * MiB), 80 * MiB);
  assert.match(cap.warnings(policy('noeviction'), 256 * MiB)[0]?.message ?? '', /Writes are refused/);
  cap.observe(EVICTING, 256 * MiB, 60 * MiB);
  assert.deepEqual([cap.maximum(EVICTING, 256 * MiB), cap.warnings(EVICTING, 256 * MiB)], [80 * MiB, []]);
});

it('leaves a full cache at its default over a restart', () => {
  const cap = new MemoryCap();
  cap.observe(EVICTING, 256 * MiB, 81 * MiB);
  assert.equal(cap.maximum(EVICTING, 256 * MiB), 80 * MiB);
});

it('warns of a maximum that a fork may not survive, and names a limit that ends the warning', () => {
  const cap = new MemoryCap();
  for (const maxMemory of [100 * MiB, 1e9, 7.3 * GiB]) {
    const [warning] = cap.warnings(policy('noeviction', maxMemory), maxMemory * 2);
    const advised = Number(/to (\d+)Mi\.$/.exec(warning?.message ?? '')?.[1]) * MiB;
    assert.ok(forkSafeMemory(advised) >= maxMemory, warning?.message);
    assert.deepEqual(cap.warnings(policy('noeviction', maxMemory), advised), []);
  }
  assert.deepEqual(cap.warnings({ ...policy('noeviction', GiB), mode: 'None' }, GiB), []);
});

it('raises the default with Throttle, and evicts nothing when that is taken back', () => {
  const cap = new MemoryCap();
  cap.observe(EVICTING, 4 * GiB, 2900 * MiB, 'Throttle');
  assert.deepEqual([cap.maximum(EVICTING, 4 * GiB), cap.warnings(EVICTING, 4 * GiB)], [2976 * MiB, []]);
  assert.match(cap.warnings(policy('noeviction', 3 * GiB), 4 * GiB)[0]?.message ?? '', /max, or raise .* to 4227Mi/);
  cap.observe(EVICTING, 4 * GiB, 2900 * MiB, 'Reserve');
  assert.equal(cap.maximum(EVICTING, 4 * GiB), 2902 * MiB);
  assert.match(cap.warnings(EVICTING, 4 * GiB)[0]?.message ?? '', /No keys were evicted/);
});
