import assert from 'node:assert/strict';
import { it } from 'node:test';
import { RULES } from '../../operator/controllers/failover/election.ts';
import { FAULTS, PLANS, restartOperator } from './faults.ts';
import { diceOf, Stage } from './schedule.ts';
import { STANDBY_RULES, StandbyModel, type StandbyRules } from './standby.ts';
import { World } from './world.ts';

const SCHEDULES = Number(process.env.PKV_SCHEDULES ?? 10_000) / 10;
const MAX_MOUNT_MS = 60_000;

/** A standby follows, is promoted, and then has its writes stopped, with faults throughout. */
function play(seed: number, rules: StandbyRules) {
  const dice = diceOf(seed);
  const world = new World(dice.chance, RULES, dice.pick([2, 3, 3]));
  const model = (world.extension = new StandbyModel(world, rules));
  const stage = new Stage(world, dice);
  const disturb = (): void => {
    for (let count = 0; count < 3; count++) {
      stage.strike(dice.pick([...FAULTS, ...PLANS, ...PLANS, restartOperator]));
      stage.pass(6000 * dice.chance());
    }
  };
  const mountLater = (): void => {
    for (const node of world.nodes) world.after(MAX_MOUNT_MS * dice.chance(), () => model.mount(node));
  };

  stage.require(stage.settle(), 'never started');
  disturb();
  model.sourceIsUp = dice.chance() < 0.5;
  stage.pass(4000 * dice.chance());
  model.standby = false;
  mountLater();
  disturb();
  stage.require(stage.settle() || world.record.election?.needsDecision === true, 'never took writes');
  model.stopWrites = 'move';
  mountLater();
  disturb();
  return { violations: world.referee.violations.map((text) => `seed ${seed}: ${text}`), promotions: model.promotions };
}

function seeds(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index + 1);
}

it(`keeps a standby read-only and truthful, and a promoted one from its source, in ${SCHEDULES} schedules`, () => {
  const outcomes = seeds(SCHEDULES).map((seed) => play(seed, STANDBY_RULES));
  assert.deepEqual(outcomes.flatMap(({ violations }) => violations.slice(0, 1)).slice(0, 10), []);
  assert.ok(outcomes.filter(({ promotions }) => promotions > 0).length > SCHEDULES * 0.9);
});

const WEAKENED: [string, Partial<StandbyRules>][] = [
  ['copied over', { isStandby: (policy) => policy.standby !== undefined }],
  ['not stopped', { stopOf: (policy) => policy.stopWrites }],
  ['claims too much', { earlierOf: (own) => own }],
];

for (const [violation, change] of WEAKENED) {
  it(`finds "${violation}" without the rule ${Object.keys(change).join()}`, () => {
    const isFound = (seed: number) =>
      play(seed, { ...STANDBY_RULES, ...change }).violations.some((text) => text.includes(violation));
    assert.ok(seeds(2000).some(isFound));
  });
}
