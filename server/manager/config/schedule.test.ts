import assert from 'node:assert/strict';
import { it } from 'node:test';
import { nextRun, Schedule } from './schedule.ts';

const MONDAY = new Date('2026-03-02T10:07:00Z');

it('reads cron lines as a CronJob does, in UTC whatever the local zone', () => {
  process.env['TZ'] = 'Asia/Kolkata';
  const expected = {
    '0 3 * * *': '2026-03-03T03:00',
    '5/20 * * * *': '2026-03-02T10:25',
    '0 0 ? * fri': '2026-03-06T00:00',
    '0 0 * * 7': '2026-03-08T00:00',
    '0 0 20 * WED': '2026-03-04T00:00',
    '@midnight': '2026-03-03T00:00',
    '@Weekly': '2026-03-08T00:00',
  };
  for (const [line, time] of Object.entries(expected)) {
    assert.equal(nextRun(line, MONDAY).toISOString(), `${time}:00.000Z`, line);
  }
});

it('owes one rewrite however many times have passed', () => {
  const schedule = new Schedule();
  const later = new Date('2026-03-02T15:30:00Z');
  assert.equal(schedule.isDue('@hourly', MONDAY), false);
  assert.equal(schedule.isDue('@hourly', later), true);
  schedule.served(later);
  assert.equal(schedule.isDue('@hourly', later), false);
});
