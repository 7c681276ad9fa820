/** One seeded schedule of faults, and what must hold at its end. */
import assert from 'node:assert/strict';
import type { Rules } from '../../operator/controllers/failover/election.ts';
import { draw } from '../campaign/scenario.ts';
import { seeded } from '../integration/support/workload.ts';
import { holds } from './engine.ts';
import {
  changeRelease,
  changeTimeout,
  crash,
  deletePod,
  everyone,
  FAULTS,
  part,
  PLANS,
  restartOperator,
  stall,
  TIMEOUTS_MS,
  UPSETS,
  type Dice,
  type Fault,
} from './faults.ts';
import type { Node } from './node.ts';
import { STEP_MS, World } from './world.ts';

const SETTLE_MS = 90_000;
const MAX_FAULT_MS = 16_000;
const ANSWER_WITHIN_MS = 2000;

/** The world of one schedule, and the ways to disturb it. */
export class Stage {
  readonly world: World;
  readonly dice: Dice;

  constructor(world: World, dice: Dice) {
    this.world = world;
    this.dice = dice;
  }

  get primary(): Node {
    return this.world.primary ?? this.dice.pick(this.world.members);
  }

  get replica(): Node {
    return this.dice.pick(this.world.members.filter((node) => node !== this.world.primary));
  }

  strike(fault: Fault, victim?: Node): void {
    const { world, dice } = this;
    const node = victim ?? (dice.chance() < 0.6 ? this.primary : dice.pick(world.members));
    world.after(MAX_FAULT_MS * dice.chance(), fault(world, node, dice));
  }

  /** False if the time ran out first. */
  pass(ms: number, isDone: () => boolean = () => false): boolean {
    for (const end = this.world.time + ms; this.world.time < end;) {
      this.world.step();
      if (isDone()) return true;
    }
    return false;
  }

  settle(): boolean {
    return this.pass(SETTLE_MS, () => {
      for (const node of this.world.members) node.start();
      return isSettled(this.world);
    });
  }

  require(isSo: boolean, violation: string): void {
    if (!isSo) this.world.referee.violations.push(`${violation}: ${JSON.stringify(this.world.record)}`);
  }
}

interface FaultMix {
  readonly instances: readonly number[];
  /** The writes that must all be there at the end. */
  readonly keeps?: 'acknowledged' | 'confirmed';
  readonly act: (stage: Stage) => void;
}

function mayRestartOperator(stage: Stage): void {
  const { world, dice } = stage;
  if (dice.chance() < 0.3) world.after(8000 * dice.chance(), () => stage.strike(restartOperator));
}

/** No member fails. Replicas that fall behind just before a planned change must cost time, and no write. */
function planned(stage: Stage): void {
  if (stage.dice.chance() < 0.5) {
    stage.strike((world, { name }) => part(world, name, everyone(world).slice(1), true), stage.primary);
    stage.pass(1000);
  }
  stage.strike(stage.dice.pick(PLANS));
  mayRestartOperator(stage);
}

function single(stage: Stage): void {
  stage.strike(stage.dice.pick(FAULTS));
  mayRestartOperator(stage);
}

/** One replica lags while the primary crashes, and then its successor. */
function lagging(stage: Stage): void {
  const { world, dice, replica } = stage;
  const catchUp = stall(world, replica, dice);
  stage.pass(3000 * dice.chance());
  for (let count = 0; count < 2; count++) {
    const { term } = world.record;
    stage.strike(crash, stage.primary);
    stage.pass(SETTLE_MS, () => world.primary !== undefined && world.record.term > term);
    stage.pass(2000 * dice.chance());
  }
  catchUp();
}

/** The engine of one replica never wakes, and the primary stays away until another leads. */
function hung(stage: Stage): void {
  const { world, dice, primary, replica } = stage;
  const lagger = world.members.find((node) => node !== primary && node !== replica);
  // Then only the hung one has the last writes.
  const catchUp = lagger && dice.chance() < 0.5 ? stall(world, lagger, dice) : undefined;
  stage.pass(2000);
  replica.hung = true;
  stage.pass((catchUp ? 5000 : 15_000) * dice.chance());
  primary.crash();
  stage.require(
    stage.pass(SETTLE_MS, () => world.primary !== undefined),
    'blocked by a hung replica',
  );
  catchUp?.();
  replica.hung = false;
}

function paused(stage: Stage): void {
  stage.world.paused = true;
  stage.strike(stage.dice.pick([crash, deletePod]));
}

/** The timings and the operator's release change, in any order, before and after the primary is cut off. */
function retimed(stage: Stage): void {
  const { world, dice } = stage;
  const change = (): void => {
    stage.strike(dice.pick([changeTimeout, changeTimeout, changeRelease, restartOperator]));
    stage.pass(3000 * dice.chance());
  };
  world.lateness = dice.pick([0, 0, 0.3]);
  for (let count = 0; count < 3; count++) change();
  stage.strike((_, { name }) => part(world, name, everyone(world), true), stage.primary);
  world.lateness = 0;
  change();
}

/** Whichever member is the primary freezes again and again, for about the same time. */
function starved(stage: Stage): void {
  const { world, dice } = stage;
  const stallMs = 3000 + 6000 * dice.chance();
  for (let count = 0; count < 4; count++) {
    const { primary } = stage;
    primary.frozen = true;
    stage.pass(stallMs * (0.7 + 0.3 * dice.chance()));
    primary.frozen = false;
    stage.settle();
  }
  stage.require(world.suspicions <= 1, 'failed over again and again');
}

/** Each member in turn stops and returns, the primary last. None may need a full sync. */
function rolling(stage: Stage): void {
  const { world, primary } = stage;
  for (const node of [...world.members.filter((member) => member !== primary), primary]) {
    const { run } = node;
    deletePod(world, node, stage.dice);
    stage.pass(SETTLE_MS, () => node.run !== run);
    stage.pass(MAX_FAULT_MS * stage.dice.chance());
    stage.settle();
  }
  const copied = world.members.filter(({ engine }) => engine.rewrites > 0).map(({ name }) => name);
  stage.require(copied.length === 0, `full sync of ${copied.join()} in a rolling update`);
}

/** Members stop in order and return, with another release at times, while they lag and the primary changes or crashes. */
function restarting(stage: Stage): void {
  const { world, dice } = stage;
  const restart: Fault = (_, node) => {
    if (node.state !== 'down') node.stop();
    node.ignoresPoints = dice.chance() < 0.3;
    return () => node.start();
  };
  for (let count = 0; count < 8; count++) {
    const node = dice.pick(world.members);
    world.after(
      4000 * dice.chance(),
      dice.pick([restart, restart, restart, stall, crash, ...PLANS])(world, node, dice),
    );
    stage.pass(4000 * dice.chance());
  }
}

/** Faults on top of each other. */
function chaos(stage: Stage): void {
  for (let count = 0; count < 5; count++) {
    stage.strike(stage.dice.pick([...FAULTS, ...FAULTS, ...PLANS, ...UPSETS]));
    stage.pass(6000 * stage.dice.chance());
  }
}

const ANY = [2, 3, 3, 4, 5];
const TEMPERS: readonly FaultMix[] = [
  ...Array.from({ length: 4 }, () => ({ act: planned, instances: ANY, keeps: 'acknowledged' as const })),
  { act: single, instances: [3], keeps: 'confirmed' },
  { act: single, instances: [3], keeps: 'confirmed' },
  { act: lagging, instances: [2, 3, 3], keeps: 'confirmed' },
  { act: hung, instances: [3], keeps: 'confirmed' },
  { act: paused, instances: [2, 3], keeps: 'confirmed' },
  { act: retimed, instances: [2, 3, 3], keeps: 'confirmed' },
  { act: retimed, instances: [2, 3, 3], keeps: 'confirmed' },
  { act: starved, instances: [2, 3], keeps: 'confirmed' },
  { act: rolling, instances: ANY, keeps: 'acknowledged' },
  { act: restarting, instances: [2, 3, 3] },
  ...Array.from({ length: 5 }, () => ({ act: chaos, instances: ANY })),
];

function isSettled({ primary, record, members, referee, instances }: World): boolean {
  const writes = primary !== undefined && !primary.leaving && referee.acknowledged.at(-1) === primary.log;
  const areLinked = members.every(
    (node) => node === primary || (node.engine.up && node.carriedOut?.term === record.term),
  );
  return (
    writes &&
    primary.log?.term === record.term &&
    areLinked &&
    members.length === instances &&
    record.inSync.length === instances - 1 &&
    record.voters.length === instances &&
    !record.formerVoters
  );
}

/** A person names a member. That is answered at once, and obeyed only in an election. */
function force(stage: Stage, { name }: Node): void {
  const { world } = stage;
  const value = (world.promote = `${name}/${world.record.term}`);
  const isAnswered = stage.pass(ANSWER_WITHIN_MS, () => world.record.lastPromotion?.value === value);
  stage.require(isAnswered, 'unanswered promotion');
}

export function diceOf(seed: number): Dice {
  const below = seeded(draw(seed, 'schedule') * 2 ** 32);
  const pick = <T>(choices: readonly T[]): T => choices[below(choices.length)] ?? assert.fail('nothing to pick from');
  return { chance: () => below(2 ** 30) / 2 ** 30, pick };
}

interface Outcome {
  readonly violations: readonly string[];
  readonly failovers: number;
  readonly switchovers: number;
  readonly hasBackedOff: boolean;
}

export function play(seed: number, rules: Rules): Outcome {
  const dice = diceOf(seed);
  const { act, instances, keeps } = dice.pick(TEMPERS);
  const world = new World(dice.chance, rules, dice.pick(instances));
  const stage = new Stage(world, dice);
  if (dice.chance() < 0.2) world.minReplicas = 1;
  world.failoverTimeoutMs = dice.pick(TIMEOUTS_MS);
  if (dice.chance() < 0.2) for (const node of world.nodes) node.isOld = dice.chance() < 0.5;
  stage.require(stage.settle(), 'never started');

  act(stage);
  stage.pass(MAX_FAULT_MS + STEP_MS);
  if (!stage.settle()) {
    // Refusing to choose is right only where a volume is gone and what is left may be stale, and it must say so.
    stage.require(keeps === undefined && world.record.election?.needsDecision === true, 'never settled');
    force(stage, world.members.find(({ log }) => log) ?? stage.primary);
    stage.require(stage.settle(), 'never settled after a forced promotion');
  } else if (dice.chance() < 0.1) {
    const { primary } = world;
    force(stage, stage.replica);
    stage.require(world.primary === primary, 'forced outside an election');
  }

  const { violations, acknowledged, confirmed } = world.referee;
  const promised = keeps && { acknowledged, confirmed: [...confirmed.values()] }[keeps];
  const lost = promised?.find((write) => !holds(world.primary?.log, write));
  if (lost) violations.push(`lost write: ${lost.length} of term ${lost.term}, ${keeps}, in a ${act.name} schedule`);
  const { failovers = 0, switchovers = 0, backoff } = world.record;
  return {
    violations: violations.map((violation) => `seed ${seed}: ${violation}`),
    failovers,
    switchovers,
    hasBackedOff: backoff !== undefined,
  };
}
