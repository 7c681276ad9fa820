import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MiB } from '../io/sizes.ts';
import { layoutOf } from './layout.ts';
import { MAX_RESERVE, Reserve } from './reserve.ts';

it('holds back 2% of a volume, from 2 to 64 MiB', () => {
  const reserve = new Reserve(layoutOf('/data'), MAX_RESERVE);
  const sizes = [16, 1000, 100_000].map((volume) => reserve.sizeFor(volume * MiB) / MiB);
  assert.deepEqual(sizes, [2, 20, 64]);
});
