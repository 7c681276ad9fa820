/** Everything about a round follows from its seed, but for the timing of the machine. */
import { hash } from 'node:crypto';
import type { EngineName } from '../../protocol/engine.ts';
import type { Mode } from '../../protocol/manager.ts';

export const FSYNCS = ['always', 'everysec'] as const;
export const FAULTS = ['kill', 'powerCut', 'fullDisk'] as const;
export const MOMENTS = ['append', 'save', 'rewrite', 'modeChange', 'recovery'] as const;

/** How a round with a full disk ends. All but the last wait for space to return and writes to resume. */
const ENDINGS = ['stop', 'kill', 'powerCut', 'killWhileFull'] as const;

const MODE_CHANGES: readonly (readonly [Mode, Mode])[] = [
  ['RDB', 'Hybrid'],
  ['RDB', 'AOF'],
  ['Hybrid', 'RDB'],
  ['AOF', 'RDB'],
  ['Hybrid', 'AOF'],
];

export interface Scenario {
  readonly seed: number;
  readonly engine: EngineName;
  readonly fsync: (typeof FSYNCS)[number];
  readonly fault: (typeof FAULTS)[number];
  readonly moment: (typeof MOMENTS)[number];
  readonly mode: Mode;
  /** Differs from `mode` only in a mode change. */
  readonly nextMode: Mode;
  readonly rdbPreamble: boolean;
  /** An increment that a rewrite opened is the kind that a full disk leaves a hole in. */
  readonly rewriteFirst: boolean;
  /** How long the writes run before the moment begins. */
  readonly writeMs: number;
  /** How far into the moment the fault lands. */
  readonly landingMs: number;
  readonly fullMs: number;
  readonly fillings: number;
  readonly ending: (typeof ENDINGS)[number];
}

/** A number from 0 up to 1. Each name draws by itself, so a new choice does not change what old seeds mean. */
export function draw(seed: number, name: string): number {
  return hash('sha256', `${seed}:${name}`, 'buffer').readUInt32BE() / 2 ** 32;
}

export function choose<T>(seed: number, name: string, choices: readonly T[]): T {
  const choice = choices[Math.floor(draw(seed, name) * choices.length)];
  if (choice === undefined) throw new Error(`There is nothing to choose from for ${name}.`);
  return choice;
}

/** A little longer than each moment lasts, so that some faults land on its last steps and some just after. */
const MAX_LANDING_MS = { append: 0, save: 150, rewrite: 250, modeChange: 300, recovery: 25 } as const;

export function scenarioOf(seed: number): Scenario {
  const between = (name: string, least: number, most: number): number =>
    Math.round(least + draw(seed, name) * (most - least));
  const fsync = choose(seed, 'fsync', FSYNCS);
  const moment = choose(seed, 'moment', MOMENTS);
  const steady = moment === 'save' ? 'Hybrid' : choose<Mode>(seed, 'mode', ['Hybrid', 'AOF']);
  const [mode, nextMode] = moment === 'modeChange' ? choose(seed, 'change', MODE_CHANGES) : [steady, steady];
  // Only a round that writes for longer than two seconds can show that no more than two are lost.
  const isLong = fsync === 'everysec' && draw(seed, 'long') < 0.5;
  return {
    seed,
    engine: choose<EngineName>(seed, 'engine', ['valkey', 'redis']),
    fsync,
    fault: choose(seed, 'fault', FAULTS),
    moment,
    mode,
    nextMode,
    rdbPreamble: draw(seed, 'preamble') < 0.75,
    rewriteFirst: mode !== 'RDB' && draw(seed, 'rewriteFirst') < 0.5,
    writeMs: isLong ? between('writeMs', 2200, 3400) : between('writeMs', 50, 500),
    landingMs: between('landingMs', 0, MAX_LANDING_MS[moment]),
    fullMs: between('fullMs', 50, 900),
    fillings: choose(seed, 'fillings', [1, 1, 2]),
    ending: choose(seed, 'ending', ENDINGS),
  };
}

export function describeScenario(scenario: Scenario): string {
  const { seed, engine, fsync, fault, moment, mode, nextMode, fillings, ending } = scenario;
  const modes = mode === nextMode ? mode : `${mode} to ${nextMode}`;
  const end = fault === 'fullDisk' ? `, filled ${fillings} times, then ${ending}` : '';
  return `seed ${seed}: ${engine}, ${modes}, ${fsync}, ${fault} during ${moment}${end}`;
}
