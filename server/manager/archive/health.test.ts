import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Progress } from '../../../protocol/archiver.ts';
import { ClockWatch } from './clock.ts';
import { archiveHealthOf, LagStep, type Facts } from './health.ts';

function healthOf(facts: Partial<Facts>, progress: Partial<Progress> = {}) {
  const shipped = { position: { seq: 1, offset: 0 }, through: 0, recorded: 0, hasBase: true };
  const totals = { log: 0, stored: {}, failures: 0 };
  return archiveHealthOf({
    shipping: true,
    lineage: 'a',
    isLive: true,
    untimedUntil: undefined,
    progress: { waitMs: 0, owner: 'uid', lineage: 'a', shipped, totals, ...progress },
    silentSeconds: 0,
    lagSeconds: 1,
    lagStep: 5,
    objectiveSeconds: 60,
    ...facts,
  });
}

function statusLine(facts: Partial<Facts>, progress?: Partial<Progress>) {
  const { reason, message } = healthOf(facts, progress);
  return `${reason}: ${message}`;
}

it('counts a start that does not end as being behind, unless no engine runs', () => {
  assert.match(statusLine({ lagSeconds: 200 }, { shipped: undefined }), /^ArchiveStarting/);
  assert.match(statusLine({ lagSeconds: 400 }, { shipped: undefined }), /^ArchiveBehind.*first base/);
  assert.match(statusLine({ lagSeconds: 400, lineage: undefined }), /^ArchiveBehind.*valid AOF/);
  assert.match(statusLine({ lagSeconds: 400, lineage: undefined, isLive: false }), /^ArchiveStarting/);
});

it('warns of another instance with the same name, and fails once failed compaction slows the uploads', () => {
  assert.equal(statusLine({}), 'Archiving: The AOF is uploaded every second.');
  assert.match(statusLine({}, { namesake: 'x' }), /^Archiving.*writes lineage x to the same archive/);
  assert.deepEqual([healthOf({}).isShared, healthOf({}, { namesake: 'x' }).isShared], [undefined, true]);
  assert.match(statusLine({}, { isThrottled: true, warning: 'Denied.' }), /^ArchiveFailing.*once a minute.*Denied\.$/);
});

it('shows a lag that rises at once, and falls only after a minute below', () => {
  const step = new LagStep();
  const shown = [1, 3, 1, 6, 1, 6, 1, 1, 1].map((lag, index) => step.of(lag, index * 25_000));
  assert.deepEqual(shown, [5, 5, 5, 15, 15, 15, 15, 15, 5]);
});

it('notices a clock that steps back, and neither one that steps ahead nor one that drifts', () => {
  const watch = new ClockWatch();
  const steps = [0, 3_601_000, 2000, 2900, 4000].map((wall, index) => watch.look(wall, index * 1000));
  assert.deepEqual(steps, [0, 0, 3_600_000, 0, 0]);
});
