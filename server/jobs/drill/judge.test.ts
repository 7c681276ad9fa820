import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { Contents } from '../../repository/backups/manifest.ts';
import { differenceFrom, type Loaded } from './judge.ts';

function db(index: number, keys: number, keysWithTtl = 0) {
  return { index, keys, keysWithTtl };
}

const PROMISED: Contents = { keys: 15, keysWithTtl: 4, databases: [db(0, 10, 4), db(3, 5)], margin: 0 };

const CASES: [title: string, loaded: Partial<Loaded>, difference: RegExp | undefined, contents?: Partial<Contents>][] =
  [
    ['the same keys', {}, undefined],
    ['keys that have expired', { databases: [db(0, 7, 1), db(3, 5)], expiredKeys: 3 }, undefined],
    ['a hash whose last field has expired', { databases: [db(0, 10, 4), db(3, 4)], expiredFields: 2 }, undefined],
    ['writes within the margin', { databases: [db(0, 12, 4), db(3, 5)] }, undefined, { margin: 2 }],
    ['anything, when there is no sure count', { databases: [] }, undefined, { margin: null }],
    [
      'writes beyond the margin',
      { databases: [db(0, 13, 4), db(3, 5)] },
      /18 keys.*15 \(give or take 2\)/,
      { margin: 2 },
    ],
    ['a key with a TTL that is gone but did not expire', { databases: [db(0, 9, 3), db(3, 5)] }, /loaded 14 keys/],
    ['an expired key that had no TTL', { databases: [db(0, 9, 4), db(3, 5)], expiredKeys: 1 }, /10 keys without a TTL/],
    ['lost TTLs', { databases: [db(0, 10), db(3, 5)] }, /15 keys without a TTL/, { databases: undefined }],
    ['keys in the wrong database', { databases: [db(0, 10, 4), db(4, 5)] }, /database 3 has 0 keys/],
    [
      'keys with a TTL in the wrong database',
      { databases: [db(0, 6), db(3, 9, 4)] },
      /database 3 has 4 keys with a TTL/,
    ],
    ['an empty load', { databases: [] }, /loaded 0 keys/],
  ];

describe('judging a drill', () => {
  for (const [title, loaded, expected, contents] of CASES) {
    it(`${expected ? 'refuses' : 'accepts'} ${title}`, () => {
      const usual = { databases: PROMISED.databases ?? [], expiredKeys: 0, expiredFields: 0 };
      assert.match(differenceFrom({ ...PROMISED, ...contents }, { ...usual, ...loaded }) ?? '', expected ?? /^$/);
    });
  }
});
