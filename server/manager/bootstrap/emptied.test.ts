import assert from 'node:assert/strict';
import { it } from 'node:test';
import { looksEmptied } from './emptied.ts';

const COPY = { streamId: 'ours', offset: 500, keys: 100 };
const NONE = { streamId: '0', end: -1 };

const CASES = [
  ['restarts empty', { streamId: 'new', offset: 0, earlier: NONE, keys: 0 }, true],
  ['restarts empty, and is written to', { streamId: 'new', offset: 900, earlier: NONE, keys: 49 }, true],
  ['restarts from its AOF', { streamId: 'new', offset: 0, earlier: NONE, keys: 98 }, false],
  [
    'restarts from an early snapshot',
    { streamId: 'new', offset: 900, earlier: { streamId: 'ours', end: 9 }, keys: 2 },
    true,
  ],
  ['is flushed by a client', { streamId: 'ours', offset: 530, earlier: NONE, keys: 0 }, false],
  [
    'is promoted, and flushed',
    { streamId: 'new', offset: 530, earlier: { streamId: 'ours', end: 501 }, keys: 0 },
    false,
  ],
  [
    'is promoted while it lags',
    { streamId: 'new', offset: 480, earlier: { streamId: 'ours', end: 471 }, keys: 99 },
    false,
  ],
] as const;

for (const [what, server, expected] of CASES) {
  it(`a server that ${what} ${expected ? 'has' : 'has not'} lost its data`, () => {
    assert.equal(looksEmptied(server, COPY), expected);
  });
}
