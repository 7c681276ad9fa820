import assert from 'node:assert/strict';
import { it } from 'node:test';
import { ago } from '../../operator/testing/runs.ts';
import { NOW } from '../../operator/testing/scenes.ts';
import { describePass } from './drill.ts';

it('names what the figures of a drill are about', () => {
  const drill = { name: 'kv-drill', time: ago(0), keys: 7, seconds: 2 };
  const [takenAt, reached] = [ago(600), ago(5)];
  assert.equal(
    describePass({ ...drill, takenAt }, NOW),
    `Drill kv-drill passed: the backup taken at ${takenAt} (10 min ago) served 7 keys after 2 s.`,
  );
  const replayed = `Drill kv-drill passed: the archive up to ${reached} (5 s ago) served 7 keys after 2 s.`;
  assert.equal(describePass({ ...drill, reached }, NOW), replayed);
  assert.equal(describePass({ ...drill, takenAt, reached }, NOW), replayed);
});
