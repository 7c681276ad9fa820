import assert from 'node:assert/strict';
import { it } from 'node:test';
import { timeOf } from '../../../crds/time.ts';
import { FAULT_KINDS, scenarioOf } from './scenario.ts';
import { isStated, type Statements } from './verdict.ts';

const at = (seconds: number) => timeOf(seconds * 1000);
const loss = { id: '', message: '', detectedAt: at(130), endedAt: at(140) };
const RESTORED = { dataLosses: [{ ...loss, phase: 'Restored', restoredTo: at(120) }] } as const;
const EMPTY = { dataLosses: [{ ...loss, phase: 'Empty' }] } as const;
const FAILOVER = { lossyElections: [at(140)] };

/** The round began at 100 s. */
const CASES: [string, number, Partial<Statements>, boolean, { confirmed?: true; twoFaults?: true }?][] = [
  ['with no statement', 110, {}, false],
  ['before the moment that a restore reached', 119, RESTORED, false],
  ['after that moment', 121, RESTORED, true],
  ['after the restore', 141, RESTORED, false],
  ['before that moment, with the election that followed the restore', 119, { ...RESTORED, ...FAILOVER }, false],
  ['long before an empty start', 1, EMPTY, true],
  ['before a failover', 110, FAILOVER, true],
  ['after a failover', 142, FAILOVER, false],
  ['when all members were in sync', 99, FAILOVER, false],
  ['and confirmed, in one fault', 110, FAILOVER, false, { confirmed: true }],
  ['and confirmed, in two faults', 110, FAILOVER, true, { confirmed: true, twoFaults: true }],
];

for (const [situation, second, statements, expected, { confirmed = false, twoFaults = false } = {}] of CASES) {
  it(`the loss of a write acknowledged ${situation} is ${expected ? 'stated' : 'a failure'}`, () => {
    const all = { dataLosses: [], lossyElections: [], ...statements };
    const round = { beganAt: 100_000, isSingleFault: !twoFaults };
    assert.equal(isStated({ ackedAt: second * 1000, confirmed }, all, round), expected);
  });
}

it('200 rounds on the cluster mix every two kinds of fault', () => {
  const rounds = Array.from({ length: 200 }, (_, index) => scenarioOf(index + 1).faults.map(({ kind }) => kind));
  const pairs = FAULT_KINDS.flatMap((a) => FAULT_KINDS.map((b) => [a, b]));
  const unmixed = pairs.filter((pair) => !rounds.some((kinds) => pair.every((kind) => kinds.includes(kind))));
  assert.deepEqual(unmixed, []);
});
