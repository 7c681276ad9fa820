import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Status } from '../../../../crds/status.ts';
import { ago } from '../../../testing/runs.ts';
import { instanceOf, NOW } from '../../../testing/scenes.ts';
import { backedUpOf, untilBackupIsLate } from './backed-up.ts';

const HOUR = 3600;
const instance = (fields: object, status: Status) => ({
  ...instanceOf({ backup: { store: { volume: { size: '1Gi' } }, schedule: '0 * * * *', ...fields } }),
  status,
});
const success = (age: number, seconds = 1) => ({ name: 'good', time: ago(age), takenAt: ago(age), seconds });
const failure = (age: number) => ({ name: 'bad', time: ago(age), reason: 'StoreDenied', message: 'No access.' });
const taken = (age: number, fields: Status['backup'] = {}): Status => ({
  backup: { lastSuccess: success(age), ...fields },
});
const writtenBy = (engine: string, version: string) => ({
  ...taken(60, { lastSuccess: { ...success(60), engine } }),
  version,
});
const problem = (reason: string) => ({ problem: { reason, message: 'A problem.' } });
const drill = { drill: { schedule: '@daily' } };

// It is noon, UTC.
const CASES: [string, backup: object, Status, RegExp][] = [
  ['none yet', {}, { backup: { since: ago(60) } }, /^False NoBackupYet/],
  ['the first is overdue', {}, { backup: { since: ago(2 * HOUR) } }, /^False Late.*no backup yet/],
  ['the next is just due', {}, taken(HOUR - 5), /^True Verified.*good, taken at 2030-01-01T11:00:05Z/],
  ['one was missed', {}, taken(2 * HOUR - 5), /^False Late.*due at 2030-01-01T11:00:00Z/],
  ['a slow one may still be running', {}, { backup: { lastSuccess: success(2 * HOUR - 5, HOUR) } }, /^True/],
  ['not yet due in its zone', { schedule: '0 9 * * *', timeZone: 'America/New_York' }, taken(21 * HOUR), /^True/],
  ['overdue in its zone', { schedule: '0 9 * * *', timeZone: 'Europe/Berlin' }, taken(21 * HOUR), /^False Late/],
  ['suspended for too long', { suspend: true }, taken(3 * HOUR), /^False Suspended/],
  ['made by hand today', { schedule: undefined }, taken(23 * HOUR), /^True/],
  ['made by hand long ago', { schedule: undefined }, taken(25 * HOUR), /^False NoSchedule/],
  ['the last failed', {}, taken(60, { lastFailure: failure(30) }), /^False BackupFailed.*No access.*last good backup/],
  ['an earlier one failed', {}, taken(60, { lastFailure: failure(90) }), /^True/],
  [
    'a store that lacks the last one',
    {},
    taken(60, { missing: { reason: 'StoreLost', message: 'It is gone.' } }),
    /^False StoreLost The last good backup.*It is gone/,
  ],
  ['a CronJob in the way', {}, taken(60, problem('Conflict')), /^False Conflict/],
  ['a store that cannot grow', {}, taken(60, problem('StoreCannotGrow')), /^True.*A problem/],
  ['a failed drill', drill, { ...taken(60), drill: { lastFailure: failure(30) } }, /^False DrillFailed/],
  ['a failed drill, and a later backup', drill, { ...taken(20), drill: { lastFailure: failure(30) } }, /^False Drill/],
  ['a failed drill by hand', {}, { ...taken(60), drill: { lastFailure: failure(30) } }, /^False DrillFailed/],
  ['the same, and a later backup', {}, { ...taken(20), drill: { lastFailure: failure(30) } }, /^True/],
  ['one of a later line', {}, writtenBy('Valkey 9.1.0', '8.1'), /^False BackupTooNew.*Valkey 9\.1\.0 wrote it/],
  ['one of an earlier line', {}, writtenBy('Valkey 8.1.1', '9.1'), /^True/],
  ['one of a later patch release', {}, writtenBy('Valkey 9.1.4', '9.1'), /^True/],
];

for (const [situation, backup, before, expected] of CASES) {
  it(situation, () => {
    const { status, reason, message } = backedUpOf(instance(backup, before), NOW);
    assert.match(`${status} ${reason} ${message}`, expected);
  });
}

it('holds still until the moment at which it asks to be looked at again', () => {
  const given = instance({}, taken(HOUR - 5));
  const dueAt = NOW + (untilBackupIsLate(given, NOW) ?? NaN);
  assert.deepEqual(backedUpOf(given, dueAt - 1), backedUpOf(given, NOW));
  assert.equal(backedUpOf(given, dueAt).reason, 'Late');
  assert.equal(untilBackupIsLate(given, dueAt), undefined);
});
