import assert from 'node:assert/strict';
import { it } from 'node:test';
import { stepOf, takesWrites, type StandbyFacts, type Step } from './rules.ts';

const FACTS: StandbyFacts = {
  isStandby: true,
  copy: { reached: 1 },
  keys: 5,
  isReplacing: false,
  mayStartEmpty: false,
};

const CASES: [string, Partial<StandbyFacts>, Step][] = [
  ['no standby', { isStandby: false, copy: undefined }, 'serve'],
  ['its own data', { copy: undefined }, 'refuse'],
  ['keys that are not counted yet', { copy: undefined, keys: undefined }, 'refuse'],
  ['no data', { copy: undefined, keys: 0 }, 'markBlank'],
  ['before the first copy', { copy: {}, keys: 0 }, 'refuse'],
  ['a copy', {}, 'follow'],
  ['a copy, without spec.standby', { isStandby: false }, 'promote'],
  ['a copy of an empty source', { isStandby: false, keys: 0 }, 'promote'],
  ['a copy that is about to be replaced', { isStandby: false, isReplacing: true }, 'follow'],
  ['no copy, without spec.standby', { isStandby: false, copy: {}, keys: 0 }, 'awaitData'],
  ['the same, and it may start empty', { isStandby: false, copy: {}, keys: 0, mayStartEmpty: true }, 'promote'],
  ["a replica's data, before it heard whose that is", { isStandby: false, copy: {} }, 'promote'],
];

for (const [name, change, step] of CASES) {
  it(`${step}: ${name}`, () => {
    assert.equal(stepOf({ ...FACTS, ...change }), step);
    assert.equal(takesWrites({ ...FACTS, ...change }), step === 'serve');
  });
}
