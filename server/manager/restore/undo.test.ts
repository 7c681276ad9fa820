import assert from 'node:assert/strict';
import { it } from 'node:test';
import { BEYOND_REPLICAS } from '../../../protocol/replication.ts';
import type { RestoreState } from '../../../protocol/transfer.ts';
import { withRestore } from './swap.ts';
import { afterAssignment } from './undo.ts';

const LAST: RestoreState = { id: 'last', phase: 'Completed', message: '', undoUntil: '2030-01-01', latestInTerm: 3 };
const engine = { name: 'valkey', version: '8.1.1' } as const;
const follow = (term: number, since?: { term: number; offset: number }, history = 'ours') =>
  ({ duty: 'follow', term, history, primary: { host: 'other', engine, since } }) as const;

const CASES: [string, Parameters<typeof afterAssignment>[1], Partial<RestoreState> | undefined][] = [
  ['is not written again within a term', follow(3, { term: 2, offset: 9 }), undefined],
  ['is not judged during an election', { duty: 'hold', term: 4 }, undefined],
  ['stays the latest while the pod leads', { duty: 'lead', term: 4, history: 'ours' }, { latestInTerm: 4 }],
  ['stays the latest through a switchover', follow(4, { term: 3, offset: 9 }), { latestInTerm: 4 }],
  ['is superseded by a restore elsewhere', follow(4, { term: 3, offset: BEYOND_REPLICAS }), { superseded: true }],
  ['is superseded by a term that the pod missed', follow(5, { term: 4, offset: 9 }), { superseded: true }],
  ['is superseded by unrelated data', follow(2, { term: 1, offset: 9 }, 'theirs'), { superseded: true }],
];

for (const [behaviour, assignment, change] of CASES) {
  it(`a member's last restore ${behaviour}`, () => {
    assert.deepEqual(afterAssignment(LAST, assignment, { term: 5, history: 'ours' }), change && { ...LAST, ...change });
  });
}

it('remembers the last completed restore through any number that fail', () => {
  let restores: RestoreState[] | undefined = [LAST];
  for (let n = 0; n < 30; n++) {
    ({ restores } = withRestore({ restores }, { id: `${n}`, phase: 'Failed', message: '' }));
  }
  assert.deepEqual([restores?.length, restores?.[0]], [11, LAST]);
});
