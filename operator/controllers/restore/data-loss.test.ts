import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { SpecInput } from '../../../crds/persistentkv.ts';
import type { AutomaticRestore, DataLoss } from '../../../crds/spec/data-loss.ts';
import type { Report } from '../../../protocol/manager.ts';
import { ago, DENIED, exited, metadataOf, runNamed, running, stepsIn } from '../../testing/runs.ts';
import { DEFAULTS, healthyReport, instanceOf, NOW } from '../../testing/scenes.ts';
import { decideAutomaticRestore } from './data-loss.ts';
import type { Observation } from './observation.ts';

interface Scene {
  readonly spec?: Partial<SpecInput>;
  readonly loss?: Partial<DataLoss>;
  readonly before?: Partial<AutomaticRestore>;
  readonly report?: Partial<Report>;
  readonly seen?: Partial<Observation>;
}

const FIRST = 'kv-lost-abc-1';
const BEGUN = { job: FIRST };
const FAILED = { ...BEGUN, phase: 'Failed', problem: 'The keys are wrong.' } as const;
const RUNNING = { runs: [runNamed(FIRST, { task: 'lost-data' }, running)] };

function outcomeOf({ spec, loss, before, report, seen }: Scene): string {
  const dataLoss = { id: 'abc', phase: 'Restoring', message: '', detectedAt: ago(60), ...loss } as const;
  const automatic =
    before && ({ loss: 'abc', attempt: 1, phase: 'Running', reason: '', message: '', ...before } as const);
  const instance = {
    ...instanceOf({ backup: { store: { volume: { size: '1Gi' } } }, ...spec }),
    status: { dataLoss, restore: { automatic } },
  };
  const contact = { kind: 'Reported', report: { ...healthyReport(instance), initialized: false, ...report } } as const;
  const nothing = { jobs: [], runs: [], restores: [], backups: new Map(), refused: new Map(), claimIsOlder: false };
  const plan = decideAutomaticRestore(
    { instance, defaults: DEFAULTS, now: NOW, contact, ...nothing, ...seen },
    instance,
  );
  return [plan.status?.phase, plan.status?.problem, ...stepsIn(plan)].filter(Boolean).join(', ');
}

const asked = { metadata: metadataOf('mine'), spec: { instance: 'kv', source: { backup: 'b' } } };

const CASES: [string, Scene, string | RegExp][] = [
  ['a new loss', {}, `Pending, create Job ${FIRST}`],
  ['a Job that the last pass did not record', { seen: RUNNING }, 'Pending'],
  ['a pod whose archiver does it', { report: { loss: { at: ago(60), archiver: {} } } }, ''],
  ['a pod that has data after all', { report: { initialized: true } }, ''],
  ['a pod that does not answer', { seen: { contact: { kind: 'NotRunning' } } }, ''],
  ['Halt', { spec: { storage: { size: '1Gi', whenLost: 'Halt' } } }, ''],
  ['no store', { spec: { backup: undefined } }, ''],
  [
    'a Job that has failed',
    { before: BEGUN, seen: { runs: [runNamed(FIRST, { task: 'lost-data' }, exited(3, DENIED))] } },
    /^Failed, The keys are wrong\./,
  ],
  ['a failure just now', { before: { ...FAILED, finishedAt: ago(1) } }, /^Failed/],
  ['a failure a while ago', { before: { ...FAILED, finishedAt: ago(6) } }, /^Pending, .*create Job kv-lost-abc-2$/],
  ['the failure of an earlier loss', { before: { ...FAILED, loss: 'old' } }, `Pending, create Job ${FIRST}`],
  ["a person's restore", { before: BEGUN, seen: { ...RUNNING, restores: [asked] } }, `Pending, delete Job ${FIRST}`],
  [
    'an accepted loss',
    { before: BEGUN, loss: { phase: 'StartingEmpty' }, seen: RUNNING },
    `Pending, delete Job ${FIRST}`,
  ],
  [
    'an empty start',
    { before: BEGUN, loss: { phase: 'Empty', endedAt: ago(1) }, seen: RUNNING },
    `delete Job ${FIRST}`,
  ],
];

for (const [situation, scene, expected] of CASES) {
  it(`the automatic restore, with ${situation}`, () =>
    typeof expected === 'string' ? assert.equal(outcomeOf(scene), expected) : assert.match(outcomeOf(scene), expected));
}
