import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MiB } from '../../io/sizes.ts';
import { planDisk, ROOMY, type DiskFacts, type DiskPlan } from './plan.ts';
import { estimateSnapshot } from './sizer.ts';

// A volume of 1000Mi, with its reserve of 20Mi, and data that makes a snapshot of 100Mi.
const HEALTHY: DiskFacts = {
  size: 1000 * MiB,
  free: 700 * MiB,
  reserveSize: 20 * MiB,
  reserveHeld: 20 * MiB,
  source: 'aof',
  aofState: 'none',
  info: {
    forked: false,
    rewriteDeferred: false,
    dataMemory: 200 * MiB,
    aofSize: 150 * MiB,
    snapshotFailed: false,
    changesSinceSnapshot: 1,
  },
  snapshotBytes: 100 * MiB,
  worthMeasuring: false,
  policy: {
    hasSaveRules: true,
    snapshotDue: false,
    stopWritesOnError: true,
    rewritesAutomatically: true,
    rdbPreamble: true,
    changesMode: false,
  },
};
const TIGHT = { free: 50 * MiB };
const NO_FIT = { snapshotFits: false, rewriteFits: false };
const FULL = { ...NO_FIT, full: true, refuseWrites: true };
const info = (change: Partial<DiskFacts['info']>) => ({ info: { ...HEALTHY.info, ...change } });
const policy = (change: Partial<DiskFacts['policy']>) => ({ policy: { ...HEALTHY.policy, ...change } });

const CASES: [name: string, facts: Partial<DiskFacts>, plan: Partial<DiskPlan>, previous?: Partial<DiskPlan>][] = [
  ['a roomy volume needs nothing', {}, {}],
  ['a missing reserve is made', { reserveHeld: 0 }, { growReserveBy: 20 * MiB }],
  ['mode None keeps no reserve', { source: 'none', reserveHeld: 0 }, {}],
  ['forks that cannot fit are held, and writes go on', TIGHT, NO_FIT],
  ['a guess is measured first', { ...TIGHT, worthMeasuring: true }, { ...NO_FIT, unsure: true, action: 'measure' }],
  ["a running fork's own file is not held against it", { ...TIGHT, ...info({ forked: true }) }, {}],
  [
    'a base of commands needs more room',
    { free: 200 * MiB, ...policy({ rdbPreamble: false }) },
    { rewriteFits: false },
  ],
  ['a rewrite that the engine has put off is started', info({ rewriteDeferred: true }), { action: 'rewrite' }],
  ['but not before it fits', { ...TIGHT, ...info({ rewriteDeferred: true }) }, NO_FIT],
  [
    'a guess stays one until the fork that measured it is gone',
    { ...TIGHT, source: 'rdb', ...policy({ snapshotDue: true }), ...info({ forked: true }) },
    { ...NO_FIT, unsure: true },
    { ...NO_FIT, unsure: true },
  ],
  ['a full disk stops writes', { free: MiB / 4 }, FULL],
  ['they do not resume at the very edge', { free: 0.75 * MiB }, FULL, FULL],
  ['nor on the space of the reserve', { free: 10.5 * MiB, reserveHeld: 0 }, { ...FULL, growReserveBy: 10 * MiB }],
  ['buffered writes get the reserve', { free: 0, aofState: 'failing' }, { ...FULL, releaseReserve: true }],
  [
    'and no rewrite, which would apply them twice',
    { aofState: 'failing' },
    { refuseWrites: true, releaseReserve: true },
  ],
  ['once written, the file is inspected', { aofState: 'written' }, { refuseWrites: true, action: 'inspect' }],
  ['a hole is rewritten away', { aofState: 'holed' }, { refuseWrites: true, action: 'rewrite' }],
  ['or cut out by a restart', { ...TIGHT, aofState: 'holed' }, { ...NO_FIT, refuseWrites: true, action: 'restart' }],
  ['but not while the disk is full', { free: 0, aofState: 'holed' }, FULL],
  ['a damaged AOF is never restarted on', { ...TIGHT, aofState: 'damaged' }, { ...NO_FIT, refuseWrites: true }],
  [
    'an engine that will not try again is restarted',
    { aofState: 'stalled' },
    { refuseWrites: true, action: 'restart' },
  ],
  ['once a snapshot fits', { free: 0, aofState: 'stalled', snapshotBytes: MiB }, FULL],
  [
    'a rewrite that fits only in the reserve gets it',
    { free: 0, aofState: 'damaged', snapshotBytes: MiB },
    { ...FULL, releaseReserve: true, action: 'rewrite' },
  ],
  [
    'a long log is compacted while that still fits',
    { free: 150 * MiB, ...info({ aofSize: 800 * MiB }) },
    { action: 'rewrite' },
  ],
  [
    'unless rewrites are turned off',
    { free: 150 * MiB, ...info({ aofSize: 800 * MiB }), ...policy({ rewritesAutomatically: false }) },
    {},
  ],
  ['a failed snapshot is made again', info({ snapshotFailed: true }), { action: 'snapshot' }],
  ['mode RDB takes writes until a snapshot is due', { ...TIGHT, source: 'rdb' }, NO_FIT],
  [
    'and then stops them',
    { ...TIGHT, source: 'rdb', ...policy({ snapshotDue: true }) },
    { ...NO_FIT, refuseWrites: true },
  ],
  [
    'unless told not to',
    { ...TIGHT, source: 'rdb', ...policy({ snapshotDue: true, stopWritesOnError: false }) },
    NO_FIT,
  ],
];

for (const [name, facts, plan, previous] of CASES) {
  it(name, () => {
    const actual = planDisk({ ...HEALTHY, ...facts }, { ...ROOMY, ...previous });
    assert.deepEqual(actual, { ...ROOMY, action: undefined, ...plan });
  });
}

it('estimates a snapshot from the last one measured, counting growth in full', () => {
  const sample = { dataMemory: 1000, bytes: 100 };
  assert.equal(estimateSnapshot(1000, undefined), 1000);
  assert.deepEqual(
    [500, 1000, 1500].map((memory) => estimateSnapshot(memory, sample)),
    [50, 100, 600],
  );
});
