import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { RestoreState } from './transfer.ts';
import { planUndo } from './undo.ts';

const NOW = Date.parse('2030-01-01T00:00:00Z');
/** As a manager of the first release reports it. */
const untracked = (day: number): RestoreState => ({
  id: `day-${day}`,
  phase: 'Completed',
  message: '',
  undoUntil: new Date(NOW + day * 86_400_000).toISOString(),
});
const tracked = (day: number, superseded?: true) => ({ ...untracked(day), replaced: { at: '' }, superseded });
const FAILED: RestoreState = { id: 'failed', phase: 'Failed', message: '' };

type Restores = RestoreState[] | undefined;
const CASES: [string, primary: Restores, replica: Restores, RegExp][] = [
  ['takes the last copy, whatever failed since', [tracked(1), tracked(2), FAILED], [], /^day-2$/],
  ['names the pod that has the only copy', [], [tracked(1)], /kept on kv-1, .*switchover kv --to kv-1/],
  ['names the pod with the later copy, whatever the clocks say', [tracked(3, true)], [tracked(2)], /kept on kv-1/],
  ['goes by the clocks with older managers', [untracked(1)], [untracked(2)], /kept on kv-1/],
  ['takes the later copy of older managers', [untracked(2)], [untracked(1)], /^day-2$/],
  ['needs no other pod when the primary knows', [tracked(1)], undefined, /^day-1$/],
  ['needs every pod with an older manager', [untracked(1)], undefined, /kv-1, which does not answer/],
  ['names a silent pod that may have the copy', [tracked(1, true)], undefined, /kv-1, which does not answer/],
  [
    'refuses an earlier copy when the later one is gone',
    [tracked(1, true)],
    [],
    /kv-0 keeps only the data from before an earlier/,
  ],
  ['refuses a copy whose time is up', [tracked(-1)], [], /nothing to undo/],
];

for (const [behaviour, primary, replica, expected] of CASES) {
  it(`an undo ${behaviour}`, () => {
    const members = [primary, replica].map((restores, ordinal) => ({ pod: `kv-${ordinal}`, restores }));
    const plan = planUndo('kv', 'kv-0', members, NOW);
    assert.match(plan.kind === 'possible' ? plan.restore.id : plan.message, expected);
  });
}
