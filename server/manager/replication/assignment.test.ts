import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Assignment } from '../../../protocol/replication.ts';
import { NEVER_A_MEMBER } from '../../volume/membership.ts';
import { accept } from './assignment.ts';

const LAST: Assignment = {
  run: 'run',
  name: 'kv-0',
  term: 2,
  revision: 5,
  duty: 'lead',
  voters: [],
  inSync: [],
  stamp: 0,
  password: '',
  mayRestart: false,
  leaseMs: 4000,
};

const CASES: [string, Partial<Assignment>, leaseMs: number][] = [
  ['is shortened at once', { leaseMs: 2500 }, 2500],
  ['is not lengthened by a delayed assignment', { leaseMs: 6000 }, 4000],
  ['is lengthened by a later revision', { revision: 6, leaseMs: 5000 }, 5000],
  ['is kept under an older operator', { revision: 6, leaseMs: undefined }, 4000],
  ['is the longest in a term that an older operator begins', { term: 3, revision: 6, leaseMs: undefined }, 6000],
  ['is never longer than older operators wait', { revision: 6, leaseMs: 60_000 }, 6000],
];

for (const [title, next, leaseMs] of CASES) {
  it(`a lease ${title}`, () => {
    const accepted = accept({ ...LAST, ...next }, { run: 'run', now: 0, last: LAST, stored: NEVER_A_MEMBER });
    assert.equal(accepted?.leaseMs, leaseMs);
  });
}
