import assert from 'node:assert/strict';
import { it } from 'node:test';
import { bidFor } from './election.ts';
import type { Lease } from './kinds.ts';

const held = (holderIdentity: string, leaseDurationSeconds = 15) => ({
  holderIdentity,
  leaseDurationSeconds,
  leaseTransitions: 3,
  renewTime: '2001-01-01T00:00:00.000000Z',
});

const CASES: [string, Lease['spec'], unchangedMs: number, transitions: number | undefined][] = [
  ['takes a Lease that does not exist', undefined, 0, 0],
  ['takes a released Lease at once', held(''), 0, 4],
  ['renews its own', held('me'), 0, 3],
  ["waits for another's, however old its own clock makes it", held('other'), 14_999, undefined],
  ["takes another's that has stood still for its duration", held('other'), 15_000, 4],
  ["keeps to the holder's duration", held('other', 60), 59_000, undefined],
];

for (const [title, spec, unchangedMs, transitions] of CASES) {
  it(title, () => {
    const bid = bidFor(spec, { identity: 'me', seconds: 4 }, unchangedMs, new Date('2030-01-01T00:00:00.123Z'));
    const expected = transitions === undefined ? undefined : ['me', transitions, '2030-01-01T00:00:00.123000Z'];
    assert.deepEqual(bid && [bid.holderIdentity, bid.leaseTransitions, bid.renewTime], expected);
  });
}
