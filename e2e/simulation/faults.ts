/** What can happen to the members, the network and the operator. */
import type { Node } from './node.ts';
import { OPERATOR, STEP_MS, type World } from './world.ts';

export interface Dice {
  readonly chance: () => number;
  readonly pick: <T>(choices: readonly T[]) => T;
}

/** Begins something, and answers how to end it. */
export type Fault = (world: World, node: Node, dice: Dice) => () => void;

export function part(world: World, name: string, others: readonly string[], bothWays: boolean): () => void {
  const pairs = others.flatMap((other) => [`${name} ${other}`, ...(bothWays ? [`${other} ${name}`] : [])]);
  world.cuts.push(...pairs);
  return () => pairs.forEach((pair) => world.cuts.splice(world.cuts.indexOf(pair), 1));
}

export const everyone = ({ nodes }: World): string[] => [OPERATOR, ...nodes.map(({ name }) => name)];

const askForSwitchover: Fault = (world, node) => {
  world.switchover = `${node.name}/${world.time}`;
  return () => {};
};

export const deletePod: Fault = (world, node) => {
  const { run } = node;
  node.leaving = node.state !== 'down';
  const stop = (): void => {
    if (node.run === run && node.frozen) world.after(STEP_MS, stop);
    else if (node.run === run) node.stop();
  };
  world.after(node.state === 'primary' ? 5000 : 0, stop);
  return () => world.after(6000, () => node.start());
};

export const PLANS: readonly Fault[] = [askForSwitchover, deletePod];

export const crash: Fault = (_, node, { chance }) => {
  node.crash();
  node.loadMs = 4000 * chance();
  return () => node.start();
};

export const stall: Fault = (_, node) => {
  node.stalled = true;
  return () => (node.stalled = false);
};

export const FAULTS: readonly Fault[] = [
  crash,
  stall,
  (world, node, dice) => {
    node.disk.cutPower(world.time);
    return crash(world, node, dice);
  },
  (_, node) => {
    node.loseVolume();
    return () => node.start();
  },
  (_, node) => {
    node.frozen = true;
    return () => (node.frozen = false);
  },
  (_, node) => {
    node.hung = node.isLoaded;
    return () => (node.hung = false);
  },
  (world, node) => part(world, node.name, everyone(world), true),
  (world, node, { chance }) => {
    const some = everyone(world).filter(() => chance() < 0.6);
    return part(world, node.name, some, chance() < 0.5);
  },
];

export const restartOperator: Fault = (world) => {
  world.stopOperator();
  world.after(STEP_MS, () => world.startOperator());
  return () => {};
};

export const TIMEOUTS_MS: readonly number[] = [2500, 2500, 4000, 6000, 12_000];

export const changeTimeout: Fault = (world, _, { pick }) => {
  world.failoverTimeoutMs = pick(TIMEOUTS_MS);
  return () => {};
};

/** An upgrade of the operator, or its rollback. */
export const changeRelease: Fault = (world, node, dice) => {
  world.isRolledBack = !world.isRolledBack;
  return restartOperator(world, node, dice);
};

export const UPSETS: readonly Fault[] = [
  restartOperator,
  changeTimeout,
  changeRelease,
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
  (world) => {
    world.clientsWrite = false;
    return () => (world.clientsWrite = true);
  },
  (_, { engine, state }) => {
    if (state === 'primary') engine.nonMembers = 1;
    return () => (engine.nonMembers = 0);
  },
];
