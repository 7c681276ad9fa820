/** What clients get from a managed engine, against a bare one with the same settings. Each runs alone, in turn. */
import assert from 'node:assert/strict';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { specSchema } from '../../crds/persistentkv.ts';
import { policyOf } from '../../crds/policy.ts';
import { parseRound } from '../../operator/plugin/bench/client.ts';
import { BareEngine } from '../../server/recovery/testing/bare-engine.ts';
import { Manager, PASSWORD } from '../../server/testing/manager.ts';
import { scrapeText } from '../../server/testing/scrape.ts';
import { command, step } from '../progress.ts';
import { median, report, type Figure } from './figures.ts';

const TARGET = 0.97;
const KEYS = 100_000;
/** Under the size at which the AOF is rewritten twice, so that no round has one fork more than another. */
const REQUESTS = { set: 700_000, get: 1_500_000 };
const TESTS = ['set', 'get'] as const;
const BARE = { host: '127.63.0.1', port: 16_379 };

type Rates = Record<(typeof TESTS)[number], number>;

const { values } = parseArgs({ options: { pairs: { type: 'string', default: '21' } } });

async function load({ host, port }: typeof BARE): Promise<Rates> {
  const run = async (test: string, requests: number): Promise<number> => {
    const flags = { h: host, p: port, a: PASSWORD, t: test, n: requests, r: KEYS, d: 100, c: 50, P: 16 };
    const args = Object.entries(flags).flatMap(([flag, value]) => [`-${flag}`, String(value)]);
    return parseRound((await execa('valkey-benchmark', [...args, '--csv'])).stdout).writesPerSecond;
  };
  await run('set', KEYS);
  // Reads first, so that no rewrite runs during them.
  return { get: await run('get', REQUESTS.get), set: await run('set', REQUESTS.set) };
}

async function cpuSecondsOf({ pid }: Manager): Promise<number> {
  return Number((await readFile(`/proc/${pid}/schedstat`, 'latin1')).split(' ')[0]) / 1e9;
}

async function managed(): Promise<Rates & { readonly managerShare: number }> {
  await using manager = await Manager.serve({});
  const [cpu, started] = [await cpuSecondsOf(manager), performance.now()];
  // A scrape in each round is several times as often as Prometheus asks.
  const [rates] = await Promise.all([load(manager), scrapeText(manager)]);
  return { ...rates, managerShare: ((await cpuSecondsOf(manager)) - cpu) / ((performance.now() - started) / 1000) };
}

async function bare(): Promise<Rates> {
  const dir = await mkdtemp(join(tmpdir(), 'pkv-throughput-'));
  try {
    const { directives } = policyOf(specSchema.parse({ storage: { size: '1Gi' } }));
    const settings = { ...directives, appendonly: 'yes', bind: BARE.host, port: String(BARE.port) };
    await using engine = await BareEngine.start('valkey-server', dir, settings);
    const client = await engine.loaded();
    assert.ok(client, engine.log.join('\n'));
    await client.config('SET', 'requirepass', PASSWORD);
    return await load(BARE);
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}

await command(async () => {
  const pairs: { ours: Awaited<ReturnType<typeof managed>>; theirs: Rates }[] = [];
  await step('Loading a managed engine and a bare one in turn', async (note) => {
    for (let pair = 0; pair < Number(values.pairs); pair++) {
      note(`pair ${pair + 1} of ${values.pairs}`);
      // Each goes first in every other pair.
      pairs.push(
        pair % 2 === 0
          ? { ours: await managed(), theirs: await bare() }
          : { theirs: await bare(), ours: await managed() },
      );
    }
  });
  const figures = TESTS.flatMap((test): Figure[] => {
    const shares = pairs.map(({ ours, theirs }) => (100 * ours[test]) / theirs[test]).toSorted((a, b) => a - b);
    const quartiles = [0.25, 0.75].map((rank) => shares[Math.floor(shares.length * rank)]?.toFixed(0)).join(' to ');
    const rateOf = (side: 'ours' | 'theirs'): number => median(pairs.map((pair) => pair[side][test])) / 1000;
    return [
      {
        name: `${test.toUpperCase()}, median`,
        unit: 'k/s',
        value: rateOf('ours'),
        baseline: { name: 'bare engine', value: rateOf('theirs') },
      },
      {
        name: `  median of the pairs; the middle half is ${quartiles}`,
        unit: '%',
        value: median(shares),
        baseline: { name: 'bare engine', value: 100 },
        atLeast: 100 * TARGET,
      },
    ];
  });
  const share = 100 * median(pairs.map(({ ours }) => ours.managerShare));
  report([
    ...figures,
    {
      name: "The manager's main thread meanwhile",
      unit: '% of a core',
      value: share,
      baseline: { name: 'no manager', value: 0 },
    },
  ]);
});
