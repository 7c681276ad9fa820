import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Status } from '../../../../crds/status.ts';
import type { Window } from '../../../../protocol/archive.ts';
import { figuresOf } from '../../../metrics/instance-figures.ts';
import { ago } from '../../../testing/runs.ts';
import { editedTo, having, NOW, reporting, rolledOut, scene, withStatus } from '../../../testing/scenes.ts';
import { decide } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { ARCHIVE_GAP, untilGapIsOld } from './archive-gaps.ts';
import { changeEvents } from './events.ts';
import { statusOf } from './status.ts';

const SPEC = { backup: { store: { s3: { bucket: 'backups' } }, continuous: {} } };
const FIRST = { from: ago(9000), to: ago(600), began: 'FirstStart' };
const DAY = 86_400;

const statusIn = (seen: Observation) => statusOf({ seen, plan: decide(seen), refused: [] });

function pass(windows: Window[], before: Status = {}, now = NOW) {
  const archive = { ok: true, reason: 'Archiving', message: '', windows };
  const status = statusIn(scene(SPEC, withStatus(before), reporting({ archive }), having({ now })));
  const events = changeEvents(before, status).filter(({ reason }) => reason === ARCHIVE_GAP);
  const warning = status.warnings?.find(({ reason }) => reason === ARCHIVE_GAP)?.message;
  return { status, gaps: status.archive?.gaps, told: events.map(({ type }) => type), warning };
}

const CASES: [string, Window[], string[]][] = [
  ['windows that join', [FIRST, { from: ago(599), began: 'NewPrimary' }], []],
  ['windows that overlap', [FIRST, { from: ago(700), began: 'Gap' }], []],
  ['an idle switchover', [FIRST, { from: ago(588), began: 'NewPrimary' }], ['Normal']],
  ['a switchover while the store fails', [FIRST, { from: ago(567), began: 'NewPrimary' }], ['Warning']],
  ['a restore that loads for long', [FIRST, { from: ago(300), began: 'Restore', loadSeconds: 298 }], ['Normal']],
  ['a restore while the store fails', [FIRST, { from: ago(300), began: 'Restore', loadSeconds: 1 }], ['Warning']],
  ['a dropped backlog', [FIRST, { from: ago(597), began: 'Gap' }], ['Warning']],
  ['a lost volume', [FIRST, { from: ago(590), began: 'FirstStart' }], ['Warning']],
  ['a cause that is not known yet', [FIRST, { from: ago(590), began: 'Novel' }], ['Warning']],
  [
    'what expired after a held window',
    [
      { from: ago(9 * DAY), to: ago(8 * DAY), began: 'FirstStart', held: true },
      { from: ago(3 * DAY + 60), began: 'FirstStart' },
    ],
    [],
  ],
];

for (const [situation, windows, expected] of CASES) {
  it(situation, () => {
    const { told, gaps = [], warning } = pass(windows);
    assert.deepEqual(
      [told, gaps.length, warning !== undefined],
      [expected, expected.length, expected[0] === 'Warning'],
    );
  });
}

it('tells of each gap once, also when a new primary reports old windows, and warns for a day', () => {
  const second = { from: ago(500), began: 'NewPrimary' };
  const found = pass([FIRST, second]);
  assert.ok(found.warning?.includes(`between ${ago(600)} and ${ago(500)}, because the primary changed`));
  const instance = { ...scene(SPEC).instance, status: found.status };
  assert.equal(untilGapIsOld(instance, NOW), DAY * 1000);
  assert.partialDeepStrictEqual(
    [...figuresOf(instance)].find(({ name }) => name.includes('archive_gap')),
    { value: NOW / 1000, labels: { reason: 'NewPrimary' } },
  );
  for (const windows of [[FIRST, second], [{ ...FIRST, to: ago(8000) }], []]) {
    const again = pass(windows, found.status, NOW + 5000);
    assert.deepEqual([again.gaps, again.told, again.warning], [found.gaps, [], found.warning]);
  }
  const next = pass([FIRST, { ...second, to: ago(400) }, { from: ago(100), began: 'Gap' }], found.status);
  assert.deepEqual([next.gaps?.length, next.told], [2, ['Warning']]);
  const old = pass([FIRST, second], found.status, NOW + DAY * 1000);
  assert.deepEqual([old.gaps, old.warning], [found.gaps, undefined]);
  assert.equal(pass([{ ...FIRST, to: ago(500) }, second], found.status).gaps, undefined);
});

it('warns when a rolling update begins while the archive fails', () => {
  const warns = (reason: string, memory?: string) => {
    const replication = { term: 1, revision: 1, voters: ['kv-0'], inSync: [] };
    const edited = editedTo({ ...SPEC, ...(memory && { resources: { limits: { memory } } }) });
    const archive = { ok: false, reason, message: '', windows: [FIRST] };
    const { warnings = [] } = statusIn(
      scene(SPEC, withStatus({ replication }), edited, rolledOut, reporting({ archive })),
    );
    return warnings.some((warning) => warning.reason === 'RolloutLeavesArchiveGap');
  };
  assert.deepEqual(
    [warns('ArchiveFailing', '1Gi'), warns('Archiving', '1Gi'), warns('ArchiveFailing')],
    [true, false, false],
  );
});
