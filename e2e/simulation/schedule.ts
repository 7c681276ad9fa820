/** One seeded schedule of faults, and what must hold at its end. */
import assert from 'node:assert/strict';
import type { Rules } from '../../operator/replication/election.ts';
import { seeded } from '../../server/archive/testing/workload.ts';
import { draw } from '../campaign/scenario.ts';
import type { Log, Node } from './node.ts';
import { OPERATOR, STEP_MS, World } from './world.ts';

/** `planned`: no member fails. `single`: three members, and one fault at a time. `chaos`: faults on top of each other. */
const TEMPERS = ['planned', 'single', 'chaos', 'chaos'] as const;
const SETTLE_MS = 90_000;
const LONGEST_FAULT_MS = 16_000;

interface Dice {
  readonly chance: () => number;
  readonly pick: <T>(choices: readonly T[]) => T;
}

/** Begins something, and answers how to end it. */
type Fault = (world: World, node: Node, dice: Dice) => () => void;

function part(world: World, name: string, others: readonly string[], bothWays: boolean): () => void {
  const pairs = others.flatMap((other) => [`${name} ${other}`, ...(bothWays ? [`${other} ${name}`] : [])]);
  world.cuts.push(...pairs);
  return () => pairs.forEach((pair) => world.cuts.splice(world.cuts.indexOf(pair), 1));
}

const everyone = ({ nodes }: World): string[] => [OPERATOR, ...nodes.map(({ name }) => name)];

const PLANS: readonly Fault[] = [
  (world, node) => {
    world.switchover = `${node.name}/${world.time}`;
    return () => {};
  },
  (world, node) => {
    const { run } = node;
    node.leaving = node.state !== 'down';
    const stop = (): void => {
      if (node.run === run && node.frozen) world.after(STEP_MS, stop);
      else if (node.run === run) node.stop();
    };
    world.after(node.state === 'primary' ? 5000 : 0, stop);
    return () => world.after(6000, () => node.start(world.time));
  },
];

const FAULTS: readonly Fault[] = [
  (world, node) => {
    node.crash();
    return () => node.start(world.time);
  },
  (world, node) => {
    node.loseVolume();
    return () => node.start(world.time);
  },
  (_, node) => {
    node.frozen = true;
    return () => (node.frozen = false);
  },
  (world, node) => part(world, node.name, everyone(world), true),
  (world, node, { chance }) => {
    const some = everyone(world).filter(() => chance() < 0.6);
    return part(world, node.name, some, chance() < 0.5);
  },
];

const restartOperator: Fault = (world) => {
  world.stopOperator();
  world.after(STEP_MS, () => world.startOperator());
  return () => {};
};

const UPSETS: readonly Fault[] = [
  restartOperator,
  (world) => {
    world.stopOperator();
    return () => world.startOperator();
  },
  (world) => {
    world.apiIsUp = false;
    return () => (world.apiIsUp = true);
  },
  (world, _, { chance }) => {
    world.lateness = 0.6 * chance();
    return () => (world.lateness = 0);
  },
  (world, _, { pick }) => {
    world.instances = pick([2, 3, 4, 5]);
    return () => {};
  },
];

function holds(log: Log | undefined, write: Log): boolean {
  let at = log;
  while (at && at !== write) at = at.before;
  return at === write;
}

function isSettled({ primary, record, members, acknowledged, instances }: World): boolean {
  const writes =
    primary !== undefined && !primary.leaving && acknowledged.at(-1)?.offset === primary.memory.position?.offset;
  const areLinked = members.every((node) => node === primary || (node.linked && node.assignment?.term === record.term));
  return (
    writes &&
    areLinked &&
    members.length === instances &&
    record.inSync.length === instances - 1 &&
    record.voters.length === instances &&
    !record.formerVoters
  );
}

function settle(world: World): boolean {
  for (const deadline = world.time + SETTLE_MS; world.time < deadline;) {
    for (const node of world.members) node.start(world.time);
    world.step();
    if (isSettled(world)) return true;
  }
  return false;
}

function pass(world: World, ms: number): void {
  for (const end = world.time + ms; world.time < end;) world.step();
}

function diceOf(seed: number): Dice {
  const below = seeded(draw(seed, 'schedule') * 2 ** 32);
  const pick = <T>(choices: readonly T[]): T => choices[below(choices.length)] ?? assert.fail('nothing to pick from');
  return { chance: () => below(2 ** 30) / 2 ** 30, pick };
}

interface Outcome {
  readonly violations: readonly string[];
  readonly failovers: number;
  readonly switchovers: number;
}

export function play(seed: number, rules: Rules): Outcome {
  const dice = diceOf(seed);
  const temper = dice.pick(TEMPERS);
  const world = new World(dice.chance, rules, temper === 'single' ? 3 : dice.pick([2, 3, 3, 4, 5]));
  const { violations } = world;
  const strike = (fault: Fault): void => {
    const victim = (dice.chance() < 0.6 ? world.primary : undefined) ?? dice.pick(world.members);
    world.after(LONGEST_FAULT_MS * dice.chance(), fault(world, victim, dice));
  };
  const recover = (): void => {
    pass(world, LONGEST_FAULT_MS + STEP_MS);
    if (settle(world)) return;
    // Refusing to choose is right only where a volume is gone and what is left may be stale, and it must say so.
    const mayWait = temper === 'chaos' && world.record.election?.waitingFor?.includes('accept the loss');
    if (!mayWait) violations.push(`never settled: ${JSON.stringify(world.record)}`);
  };

  if (!settle(world)) violations.push('never started');
  if (temper === 'chaos') {
    for (let count = 0; count < 5; count++) {
      strike(dice.pick([...FAULTS, ...FAULTS, ...PLANS, ...UPSETS]));
      pass(world, 6000 * dice.chance());
    }
  } else {
    // Replicas that fall behind just before a planned change must cost time, and no write.
    if (temper === 'planned' && dice.chance() < 0.5) {
      world.after(
        LONGEST_FAULT_MS * dice.chance(),
        part(world, world.primary?.name ?? '', everyone(world).slice(1), true),
      );
      pass(world, 1000);
    }
    strike(dice.pick(temper === 'planned' ? PLANS : FAULTS));
    if (dice.chance() < 0.3) world.after(8000 * dice.chance(), () => strike(restartOperator));
  }
  recover();

  const promised = { planned: world.acknowledged, single: [...world.confirmed.values()], chaos: [] }[temper];
  const lost = promised.find((write) => !holds(world.primary?.memory.log, write));
  if (lost) violations.push(`a ${temper} schedule lost write ${lost.offset} of term ${lost.term}`);
  const { failovers = 0, switchovers = 0 } = world.record;
  return { violations: violations.map((violation) => `seed ${seed}: ${violation}`), failovers, switchovers };
}
