import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MIN_FAILOVER_TIMEOUT_MS } from '../../crds/spec/replication.ts';
import { RULES } from '../../operator/controllers/failover/election.ts';
import { play } from './schedule.ts';

const SCHEDULES = Number(process.env.PKV_SCHEDULES ?? 10_000);
const seeds = Array.from({ length: SCHEDULES }, (_, index) => index + 1);

it(`has one writer, elects no empty member and keeps its promises in ${SCHEDULES} schedules`, (test) => {
  const outcomes = seeds.map((seed) => play(seed, RULES));
  assert.deepEqual(outcomes.flatMap(({ violations }) => violations.slice(0, 1)).slice(0, 10), []);
  const failedOver = outcomes.filter(({ failovers }) => failovers > 0).length;
  const switchedOver = outcomes.filter(({ switchovers }) => switchovers > 0).length;
  assert.ok(failedOver > SCHEDULES / 10 && switchedOver > SCHEDULES / 10, 'the schedules hardly change the primary');
  const backedOff = outcomes.filter(({ hasBackedOff }) => hasBackedOff).length;
  assert.ok(backedOff > SCHEDULES / 50, 'the schedules hardly raise the timeout');
  test.diagnostic(`${failedOver} had a failover, ${switchedOver} a switchover, and ${backedOff} a raised timeout`);
});

it('finds the split brain when the fencing wait is taken out', (test) => {
  const splits = seeds
    .slice(0, 600)
    .flatMap((seed) => play(seed, { ...RULES, fencingWaitMs: () => 0 }).violations.slice(0, 1));
  assert.ok(splits.some((violation) => violation.includes('split brain')));
  test.diagnostic(`${splits.length} of 600 schedules went wrong, the first as ${splits[0]}`);
});

it('finds the split brain when every failover waits only for the shortest lease', () => {
  const fencingWaitMs = (): number => RULES.fencingWaitMs(MIN_FAILOVER_TIMEOUT_MS);
  const violations = seeds.slice(0, 500).flatMap((seed) => play(seed, { ...RULES, fencingWaitMs }).violations);
  assert.ok(violations.some((violation) => violation.includes('split brain')));
});
