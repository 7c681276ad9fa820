import assert from 'node:assert/strict';
import { it } from 'node:test';
import { Drops } from './drops.ts';

it('warns in the same words for 15 minutes after the latest drop', () => {
  const drops = new Drops();
  const minutes = 60_000;
  drops.noteEvicted(2, 0);
  const first = drops.warnings(0);
  drops.noteEvicted(3, 10 * minutes);
  drops.noteEvicted(3, 20 * minutes);
  assert.equal(first[0]?.reason, 'ClientsDropped');
  assert.deepEqual(drops.warnings(24 * minutes), first);
  assert.deepEqual(drops.warnings(26 * minutes), []);
  assert.deepEqual(drops.counts, { client: 3, replica: 0 });
});
