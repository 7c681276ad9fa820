import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MiB } from '../../io/sizes.ts';
import { ConnectionCapacity, MemoryCapacity } from './capacity.ts';
import type { MemoryFigures } from './figures.ts';

const MAX = 100 * MiB;
const OVER = { used: MAX + 1, isOverMax: true };
const LRU = { policy: 'allkeys-lru', used: MAX };
const VOLATILE = { policy: 'volatile-lru', used: MAX };
const using = (percent: number) => ({ used: percent * MiB });

/** Looks are six seconds apart. */
const MEMORY: [situation: string, looks: Partial<MemoryFigures>[], levels: string][] = [
  ['no maximum', [{ max: 0, used: MAX }], 'fine'],
  ['a use that hovers', [using(79), using(81), using(78), using(74)], 'fine filling filling fine'],
  ['a fill, and deletes', [OVER, using(50), using(50)], 'full full fine'],
  [
    'a fill by a client that has left',
    [
      using(90),
      { ...using(99.9), oomErrors: 1 },
      ...Array.from({ length: 3 }, () => ({ ...using(99.9), oomErrors: 1 })),
    ],
    'filling full full full full',
  ],
  ['a higher maximum', [OVER, { max: 2 * MAX, used: MAX, oomErrors: 9 }], 'full fine'],
  ['a script that answers OOM', [using(10), { ...using(10), oomErrors: 5 }], 'fine fine'],
  ['a cache that evicts', [LRU, { ...LRU, evictedKeys: 9 }, { ...LRU, evictedKeys: 9 }], 'fine fine fine'],
  [
    'a long eviction',
    [
      { ...LRU, ...OVER },
      { ...LRU, ...OVER, evictedKeys: 9 },
    ],
    'fine fine',
  ],
  ['keys that all have a TTL', [{ ...VOLATILE, keysWithTtl: 100 }], 'fine'],
  ['few keys with a TTL', [{ ...VOLATILE, keysWithTtl: 10 }], 'filling'],
  [
    'many small keys with a TTL',
    [{ ...VOLATILE, keysWithTtl: 94, sizes: { withTtl: 50, withoutTtl: 15 * MiB } }],
    'filling',
  ],
  [
    'a few large keys with a TTL',
    [{ ...VOLATILE, keysWithTtl: 6, sizes: { withTtl: 15 * MiB, withoutTtl: 50 } }],
    'fine',
  ],
  [
    'a sample that missed the large keys',
    [{ ...VOLATILE, keysWithTtl: 50, sizes: { withTtl: 50, withoutTtl: 50 } }],
    'fine',
  ],
  [
    'no key with a TTL',
    [
      { ...VOLATILE, ...OVER },
      { ...VOLATILE, ...OVER },
    ],
    'filling full',
  ],
];

for (const [situation, looks, levels] of MEMORY) {
  it(`judges memory with ${situation}`, () => {
    const capacity = new MemoryCapacity();
    const usual = { used: 0, max: MAX, policy: 'noeviction', isOverMax: false, evictedKeys: 0, oomErrors: 0 };
    const seen = looks.map((look, at) => capacity.observe({ ...usual, keys: 100, keysWithTtl: 0, ...look }, at * 6000));
    assert.equal(seen.map(({ level }) => level).join(' '), levels);
  });
}

it('judges connections by their number, and by refusals between two looks', () => {
  const capacity = new ConnectionCapacity();
  const looks: [open: number, rejected: number, limit: number, level: string][] = [
    [80, 0, 100, 'fine'],
    [81, 0, 100, 'filling'],
    [20, 3, 100, 'full'],
    [20, 3, 100, 'full'],
    [20, 3, 100, 'fine'],
    [100, 3, 100, 'full'],
    [100, 7, 200, 'fine'],
  ];
  for (const [at, [open, rejected, limit, level]] of looks.entries()) {
    assert.equal(capacity.observe({ open, rejected }, limit, at * 6000).level, level, `look ${at}`);
  }
});
