/**
 * What clients get from a managed engine, against a bare one with the same settings. A machine's speed drifts by more
 * than the target allows, so the two take many short turns, and each turn is compared with its neighbour. One process
 * can also be a little faster than its twin for as long as it lives, so every round starts both anew.
 */
import assert from 'node:assert/strict';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { specSchema } from '../../crds/persistentkv.ts';
import { parseRound } from '../../plugin/bench/client.ts';
import { policyOf } from '../../protocol/policy.ts';
import { command, step } from '../../tools/progress.ts';
import { BareEngine } from '../integration/support/bare-engine.ts';
import { Manager, PASSWORD } from '../integration/support/manager.ts';
import { scrapeText } from '../integration/support/scrape.ts';
import { cpuSecondsIn, median, report, type Figure } from './figures.ts';

const TARGET_PERCENT = 97;
/** A turn lasts about a tenth of a second. Over a longer one the machine's speed changes, and hides the difference. */
const LOAD = { n: 40_000, r: 100_000, d: 100, c: 50, P: 16 };
const ROUNDS = 10;
const SCRAPE_EVERY_PAIRS = 40;
const BARE = { host: '127.63.0.1', port: 16_379 };

const TESTS = ['set', 'get'] as const;

type Test = (typeof TESTS)[number];

interface Pair {
  readonly managed: number;
  readonly bare: number;
}

interface Round extends Record<Test, readonly Pair[]> {
  /** The manager's, in percent of a core. */
  readonly cpu: number;
}

const { values } = parseArgs({ options: { seconds: { type: 'string', default: '120' } } });

async function rateOf({ host, port }: typeof BARE, test: Test): Promise<number> {
  const flags = { h: host, p: port, a: PASSWORD, t: test, ...LOAD };
  const args = Object.entries(flags).flatMap(([flag, value]) => [`-${flag}`, String(value)]);
  return parseRound((await execa('valkey-benchmark', [...args, '--csv'])).stdout).writesPerSecond;
}

/** The manager is frozen meanwhile, or the bare engine would pay for it too. It catches up in its own turn. */
async function bareRateOf({ pid }: Manager, test: Test): Promise<number> {
  assert.ok(pid);
  process.kill(pid, 'SIGSTOP');
  return rateOf(BARE, test).finally(() => process.kill(pid, 'SIGCONT'));
}

async function takeTurns(manager: Manager, test: Test): Promise<Pair[]> {
  const pairs: Pair[] = [];
  const managedRate = async (): Promise<number> => {
    const [rate] = await Promise.all([
      rateOf(manager, test),
      pairs.length % SCRAPE_EVERY_PAIRS === 0 ? scrapeText(manager) : undefined,
    ]);
    return rate;
  };
  const end = performance.now() + (Number(values.seconds) * 1000) / ROUNDS;
  while (performance.now() < end) {
    pairs.push({ managed: await managedRate(), bare: await bareRateOf(manager, test) });
    pairs.push({ bare: await bareRateOf(manager, test), managed: await managedRate() });
  }
  return pairs;
}

function shareOf(pairs: readonly Pair[]): number {
  return median(pairs.map(({ managed, bare }) => (100 * managed) / bare));
}

function figuresOf(test: Test, rounds: readonly Round[]): Figure[] {
  const pairs = rounds.flatMap((round) => round[test]);
  const shares = rounds.map((round) => shareOf(round[test]));
  const spread = [Math.min(...shares), Math.max(...shares)].map((share) => share.toFixed(1)).join(' to ');
  const thousands = (side: keyof Pair): number => median(pairs.map((pair) => pair[side])) / 1000;
  const baseline = (value: number): Figure['baseline'] => ({ name: 'bare engine', value });
  return [
    {
      name: `${test.toUpperCase()}, median`,
      unit: 'k/s',
      value: thousands('managed'),
      baseline: baseline(thousands('bare')),
    },
    {
      name: `  median of ${pairs.length} pairs (rounds: ${spread})`,
      unit: '%',
      value: shareOf(pairs),
      baseline: baseline(100),
      atLeast: TARGET_PERCENT,
    },
  ];
}

async function cpuSecondsOf(pid: number | undefined): Promise<number> {
  return cpuSecondsIn(await readFile(`/proc/${pid}/stat`, 'latin1'));
}

async function runRound(): Promise<Round> {
  await using stack = new AsyncDisposableStack();
  const dir = stack.adopt(await mkdtemp(join(tmpdir(), 'pkv-throughput-')), (path) => rm(path, { recursive: true }));
  const { directives } = policyOf(specSchema.parse({ storage: { size: '1Gi' } }));
  const settings = { ...directives, appendonly: 'yes', bind: BARE.host, port: String(BARE.port) };
  const engine = stack.use(await BareEngine.start('valkey-server', dir, settings));
  await (await engine.loaded())?.config('SET', 'requirepass', PASSWORD);
  const manager = stack.use(await Manager.serve({}));

  const [cpu, started] = [await cpuSecondsOf(manager.pid), performance.now()];
  const set = await takeTurns(manager, 'set');
  const get = await takeTurns(manager, 'get');
  return { set, get, cpu: (100_000 * ((await cpuSecondsOf(manager.pid)) - cpu)) / (performance.now() - started) };
}

await command(async () => {
  const rounds: Round[] = [];
  await step('SET and GET on each engine in turn', async (note) => {
    while (rounds.length < ROUNDS) {
      note(`round ${rounds.length + 1} of ${ROUNDS}`);
      rounds.push(await runRound());
    }
  });
  const value = median(rounds.map(({ cpu }) => cpu));
  report([
    ...TESTS.flatMap((test) => figuresOf(test, rounds)),
    { name: "The manager's CPU meanwhile", unit: '% of a core', value, baseline: { name: 'no manager', value: 0 } },
  ]);
});
