import assert from 'node:assert/strict';
import { test } from 'node:test';
import { audit, contentsAfter, type Contents } from './ledger.ts';
import { judge, type Evidence } from './verdict.ts';

const SEED = 7;
const whole = contentsAfter(SEED, 100);
const { entries } = whole;

for (const [title, contents, expected] of [
  ['a prefix passes', whole, { prefix: 100, flaw: undefined }],
  ['a gap shows', { ...whole, entries: entries.toSpliced(40, 1) }, { prefix: 40, flaw: 'brokenPrefix' }],
  ['a repeat shows', { ...whole, entries: [...entries, ...entries.slice(-1)] }, { prefix: 100, flaw: 'brokenPrefix' }],
  ['a changed value shows', { ...whole, entries: entries.with(9, '10:x') }, { prefix: 9, flaw: 'brokenPrefix' }],
  ['a sum that lags shows', { ...whole, sum: contentsAfter(SEED, 90).sum }, { prefix: 100, flaw: 'halfTransaction' }],
  [
    'a mark that lags shows',
    { ...whole, marks: contentsAfter(SEED, 90).marks },
    { prefix: 100, flaw: 'halfTransaction' },
  ],
] satisfies [string, Contents, object][]) {
  test(`in an audit, ${title}`, () => assert.deepEqual(audit(SEED, contents), expected));
}

const EVIDENCE: Evidence = {
  audit: { prefix: 1 },
  acknowledgedAt: [100, 3000, 4000, Infinity],
  lostOnTheWay: 0,
  promisedUntil: 2500,
  struckAt: 4500,
};

for (const [title, change, failure, loss] of [
  ['a loss within the window passes', {}, undefined, { writes: 2, ms: 1500 }],
  ['an older loss fails', { audit: { prefix: 0 } }, 'lostTooMuch', { writes: 3, ms: 4400 }],
  [
    'any loss fails where all was promised',
    { audit: { prefix: 2 }, promisedUntil: Infinity },
    'lostTooMuch',
    { writes: 1, ms: 500 },
  ],
  [
    'a write with no answer may be lost',
    { audit: { prefix: 3 }, promisedUntil: Infinity },
    undefined,
    { writes: 0, ms: 0 },
  ],
  ['a loss with no crash fails', { audit: { prefix: 4 }, lostOnTheWay: 1 }, 'lostTooMuch', { writes: 1, ms: 0 }],
] satisfies [string, Partial<Evidence>, string | undefined, object][]) {
  test(title, () => assert.deepEqual(judge({ ...EVIDENCE, ...change }), { failure, loss }));
}
