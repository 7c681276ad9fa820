import assert from 'node:assert/strict';
import { test } from 'node:test';
import { describeOutcome, runCampaign } from '../../campaign/campaign.ts';
import { FAULTS, MOMENTS, scenarioOf, type Scenario } from '../../campaign/scenario.ts';
import { LoopDisk } from '../support/loop-disk.ts';

const skip = await LoopDisk.whyNot();

function firstSeed(wanted: Partial<Scenario>): number {
  for (let seed = 1; ; seed++) {
    const scenario: Record<string, unknown> = { ...scenarioOf(seed) };
    if (Object.entries(wanted).every(([name, value]) => scenario[name] === value)) return seed;
  }
}

test('every fault at every moment leaves an unbroken prefix and keeps the promise', { skip }, async () => {
  const pairs = FAULTS.flatMap((fault) => MOMENTS.map((moment) => ({ fault, moment })));
  const seeds = pairs.map((pair, index) =>
    firstSeed({ ...pair, fsync: index % 2 ? 'always' : 'everysec', engine: index % 4 < 2 ? 'valkey' : 'redis' }),
  );
  const { outcomes, errors } = await runCampaign({ seeds, subjects: ['managed'], parallel: 3 });
  assert.deepEqual(errors, []);
  const failed = outcomes.filter(({ failure }) => failure);
  assert.deepEqual(
    failed.map((outcome) => [describeOutcome(outcome), ...(outcome.log?.slice(-20) ?? [])]),
    [],
  );
  assert.equal(outcomes.filter(({ acknowledged }) => acknowledged > 0).length, pairs.length);
});

test('a round can fail: the bare engine loses writes to a change of mode', { skip }, async () => {
  const seeds = [firstSeed({ fault: 'kill', fsync: 'always', mode: 'AOF', nextMode: 'RDB' })];
  const { outcomes, errors } = await runCampaign({ seeds, subjects: ['bare', 'managed'], parallel: 2 });
  assert.deepEqual(errors, []);
  const failures = Object.fromEntries(outcomes.map(({ subject, failure }) => [subject, failure]));
  assert.deepEqual(failures, { bare: 'lostTooMuch', managed: undefined });
});
