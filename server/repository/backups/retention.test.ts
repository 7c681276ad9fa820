import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import * as fc from 'fast-check';
import type { Retention } from '../../../protocol/jobs.ts';
import { SEED } from '../../formats/testing/logs.ts';
import { expiredAmong, type Candidate } from './retention.ts';

const NOTHING: Retention = { last: 0, hourly: 0, daily: 0, weekly: 0, monthly: 0 };
const MINUTE = 60_000;
const START = Date.parse('2026-12-20T22:00:00Z');

const count = fc.nat(5);
const policies = fc.record({ last: count, hourly: count, daily: count, weekly: count, monthly: count });
const pauses = fc.oneof(
  fc.integer({ min: 1, max: 90 }),
  fc.integer({ min: 1, max: 3000 }),
  fc.integer({ min: 1, max: 60_000 }),
);

/** Oldest first. */
const histories = fc
  .array(fc.record({ minutes: pauses, empty: fc.boolean() }), { minLength: 1, maxLength: 60, size: 'max' })
  .map((steps) => {
    let takenAt = START;
    return steps.map(({ minutes, empty }) => at(new Date((takenAt += minutes * MINUTE)).toISOString(), empty));
  });

function at(time: string, empty = false): Candidate {
  return { id: time, takenAt: Date.parse(time), empty };
}

function kept(history: readonly Candidate[], policy: Retention): Candidate[] {
  const expired = new Set(expiredAmong(history, policy));
  return history.filter(({ id }) => !expired.has(id));
}

function holds(check: (history: Candidate[], policy: Retention) => void): Promise<void> {
  return fc.assert(fc.property(histories, policies, check), { seed: SEED, numRuns: 200 });
}

function mondayOf(time: string): string {
  const day = new Date(time);
  while (day.getUTCDay() !== 1) day.setUTCDate(day.getUTCDate() - 1);
  return day.toISOString().slice(0, 10);
}

describe('retention', () => {
  it('keeps exactly the newest backup of each of the latest periods, by the calendar', async () => {
    const periods = {
      last: (time: string) => time,
      hourly: (time: string) => time.slice(0, 13),
      daily: (time: string) => time.slice(0, 10),
      weekly: mondayOf,
      monthly: (time: string) => time.slice(0, 7),
    };
    await holds((history, policy) => {
      const times = history.map(({ id }) => id);
      const wanted = new Set(times.slice(-1));
      for (const tier of ['last', 'hourly', 'daily', 'weekly', 'monthly'] as const) {
        const newestOfEach = new Map(times.map((time) => [periods[tier](time), time]));
        for (const time of [...newestOfEach.values()].toReversed().slice(0, policy[tier])) wanted.add(time);
      }
      assert.deepEqual(
        new Set(
          kept(
            times.map((time) => at(time)),
            policy,
          ).map(({ id }) => id),
        ),
        wanted,
      );
    });
  });

  it('keeps the newest backup and the newest with keys, whatever the policy', async () => {
    await holds((history, policy) => {
      const left = kept(history, policy);
      assert.equal(left.at(-1), history.at(-1));
      assert.equal(
        left.findLast(({ empty }) => !empty),
        history.findLast(({ empty }) => !empty),
      );
    });
  });

  it('lets no empty backup cost one with keys its place', async () => {
    await holds((history, policy) => {
      const left = kept(history, policy);
      for (const good of kept(
        history.filter(({ empty }) => !empty),
        policy,
      )) {
        assert.ok(left.includes(good));
      }
    });
  });

  it('keeps a bounded number', async () => {
    await holds((history, policy) => {
      const places = Math.max(1, policy.last) + policy.hourly + policy.daily + policy.weekly + policy.monthly;
      assert.ok(kept(history, policy).length <= 2 * places);
    });
  });

  it('ends the same when it runs after each backup as when it runs once, in any order', async () => {
    await holds((history, policy) => {
      const stepwise = history.reduce<Candidate[]>((left, next) => kept([...left, next], policy), []);
      assert.deepEqual(stepwise, kept(history.toReversed(), policy).toReversed());
    });
  });

  it('starts a week on Monday in UTC, and lists the oldest first', () => {
    const times = ['2026-12-19T10:00:00Z', '2026-12-20T10:00:00Z', '2026-12-20T23:59:59Z', '2026-12-21T00:00:00Z'];
    assert.deepEqual(
      expiredAmong(
        times.map((time) => at(time)),
        { ...NOTHING, weekly: 2 },
      ),
      times.slice(0, 2),
    );
  });
});
