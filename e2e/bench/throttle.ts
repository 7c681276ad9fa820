/** Forks of a full instance under a real limit of 4Gi while clients overwrite it, with Throttle and with no protection. */
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa } from 'execa';
import type { Redis } from 'ioredis';
import { forkSafeMemory } from '../../protocol/fork-memory.ts';
import { GiB, MiB } from '../../server/io/sizes.ts';
import { command, step } from '../../tools/progress.ts';
import { Cgroup } from '../integration/support/cgroup.ts';
import { infoOf } from '../integration/support/data.ts';
import { Manager, PASSWORD, type PartialSpec } from '../integration/support/manager.ts';
import { parseScrape, scrapeText } from '../integration/support/scrape.ts';
import { report, secondsFor, type Figure } from './figures.ts';

const LIMIT = 4 * GiB;
const VALUE_BYTES = 1000;
const FULL = 0.95;
const BATCH = 10_000;
/** The names that valkey-benchmark uses. */
const FILL = `for n = ARGV[1], ARGV[1] + ${BATCH - 1} do redis.call('SET', string.format('key:%012d', n), ARGV[2]) end`;

interface Run {
  readonly maxPercent: number;
  readonly oomKills: number;
  readonly aborts: number;
  readonly peakMiB: number;
  readonly forkSeconds: number;
  readonly writesPerSecond: number;
  readonly longestWaitSeconds: number;
}

async function fill(client: Redis, maxMemory: number): Promise<number> {
  const value = randomBytes(VALUE_BYTES);
  let keys = 0;
  for (; Number(await infoOf(client, 'used_memory')) < FULL * maxMemory; keys += BATCH) {
    await client.eval(FILL, 0, keys, value);
  }
  return keys;
}

/** Does `work` again and again, until the signal. */
async function repeat(signal: AbortSignal, everyMs: number, work: () => Promise<void> | void): Promise<void> {
  for (; !signal.aborted; await sleep(everyMs)) await work();
}

async function measure(memory: PartialSpec['memory']): Promise<Run> {
  const persistence: PartialSpec['persistence'] = { mode: 'RDB', rdb: { save: [] } };
  await using manager = await Manager.serve({ resources: { limits: { memory: LIMIT } }, memory, persistence });
  const [client, writer] = [await manager.connect(), await manager.connect()];
  const maxMemory = Number(await infoOf(client, 'maxmemory'));
  const keys = await fill(client, maxMemory);

  const stop = new AbortController();
  const flags = `-h ${manager.host} -p ${manager.port} -t set -l -q -c 50 -P 16 -d ${VALUE_BYTES} -r ${keys}`;
  const options = { cancelSignal: stop.signal, reject: false, stdio: 'ignore' } as const;
  let [peak, longestWaitSeconds] = [0, 0];
  const load = Promise.allSettled([
    execa('valkey-benchmark', [...flags.split(' '), '-n', '1000000000', '-a', PASSWORD], options),
    repeat(stop.signal, 5, () => void (peak = Math.max(peak, manager.cgroup?.usedMemory() ?? NaN))),
    repeat(stop.signal, 10, async () => {
      longestWaitSeconds = Math.max(longestWaitSeconds, await secondsFor(() => writer.incr('probe')));
    }),
  ]);
  const commands = async (): Promise<number> => Number(await infoOf(client, 'total_commands_processed'));
  try {
    const before = await commands();
    const forkSeconds = await secondsFor(async () => {
      await client.bgsave();
      while ((await infoOf(client, 'rdb_bgsave_in_progress')) === '1') await sleep(100);
    });
    const writesPerSecond = ((await commands()) - before) / forkSeconds;
    const scrape = parseScrape(await scrapeText(manager));
    const abortsFor = (cause: string): number => scrape[`persistentkv_forks_aborted_total{cause="${cause}"}`] ?? 0;
    const aborts = abortsFor('memory') + abortsFor('timeout');
    const oomKills = (await manager.cgroup?.oomKills()) ?? NaN;
    const maxPercent = (100 * maxMemory) / LIMIT;
    return { maxPercent, oomKills, aborts, peakMiB: peak / MiB, forkSeconds, writesPerSecond, longestWaitSeconds };
  } catch (error) {
    const oomKills = await manager.cgroup?.oomKills();
    if (!oomKills) throw error;
    const unknown = { maxPercent: NaN, forkSeconds: NaN, writesPerSecond: NaN, longestWaitSeconds: NaN };
    return { ...unknown, oomKills, aborts: 0, peakMiB: peak / MiB };
  } finally {
    stop.abort();
    await load;
  }
}

await command(async () => {
  const whyNot = await Cgroup.whyNot();
  if (whyNot) return console.log(`Skipped: the benchmark of the throttle, which ${whyNot}`);
  const max = forkSafeMemory(LIMIT, 'Throttle');
  const throttled = await step('With Throttle', () => measure({ forkProtection: 'Throttle' }));
  const bare = await step('With the same memory.max, and no throttle', () =>
    measure({ forkProtection: 'Reserve', max }),
  );
  const reserved = await step('With the default', () => measure({ forkProtection: 'Reserve' }));
  const figure = (name: string, unit: string, field: keyof Run, other: Run): Figure => ({
    name,
    unit,
    value: throttled[field],
    baseline: { name: other === bare ? 'with no throttle' : 'with the default', value: other[field] },
  });
  report([
    { ...figure('memory.max, of the limit', '%', 'maxPercent', reserved), atLeast: 70 },
    { ...figure('OOM kills', '', 'oomKills', bare), digits: 0, atMost: 0 },
    { ...figure('Aborted forks', '', 'aborts', bare), digits: 0, atMost: 0 },
    { ...figure('Peak memory, without the page cache', 'MiB', 'peakMiB', bare), digits: 0 },
    figure('The snapshot took', 's', 'forkSeconds', reserved),
    { ...figure('Writes meanwhile', '/s', 'writesPerSecond', reserved), digits: 0 },
    { ...figure('The longest wait of a write', 's', 'longestWaitSeconds', reserved), digits: 2 },
  ]);
});
