/** How long the instance manager takes to answer a scrape, and what scrapes add to its memory. */
import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { execa } from 'execa';
import { MANAGER_ROUTES } from '../../protocol/manager.ts';
import { command, step } from '../../tools/progress.ts';
import { Manager, PASSWORD } from '../integration/support/manager.ts';
import { parseScrape, scrapeText } from '../integration/support/scrape.ts';
import { median, report, secondsFor, type Figure } from './figures.ts';

const SCRAPES = 500;
const TARGET_MS = 20;
const TARGET_MIB = 75;
const DATASETS = [1000, 3_000_000];

async function medianMs(request: () => Promise<unknown>): Promise<number> {
  const samples: number[] = [];
  for (let round = 0; round < SCRAPES; round++) samples.push(1000 * (await secondsFor(request)));
  return median(samples);
}

async function residentMiB({ pid }: Manager): Promise<number> {
  return Number(/VmRSS:\s+(\d+)/.exec(await readFile(`/proc/${pid}/status`, 'latin1'))?.[1]) / 1024;
}

async function writeKeys({ host, port }: Manager, count: number): Promise<void> {
  const script = "for n = 1, ARGV[1] do redis.call('SET', 'key:' .. n, string.rep('v', 100)) end";
  const args = ['-h', host, '-p', String(port), 'EVAL', script, '0', String(count)];
  await execa('valkey-cli', args, { env: { REDISCLI_AUTH: PASSWORD } });
}

await command(async () => {
  await using manager = await Manager.serve({ persistence: { mode: 'RDB' } });
  const idle = { name: 'before the first', value: await residentMiB(manager) };
  const figures: Figure[] = [];
  for (const keys of DATASETS) {
    await step(`Scraping ${keys} keys ${SCRAPES} times`, async () => {
      await writeKeys(manager, keys);
      const value = await medianMs(() => scrapeText(manager));
      assert.equal(parseScrape(await scrapeText(manager))['redis_db_keys{db="db0"}'], keys);
      const probe = await medianMs(async () => (await manager.fetch(MANAGER_ROUTES.live)).text());
      const baseline = { name: 'liveness probe', value: probe };
      figures.push({ name: `Scrape, ${keys} keys, median`, unit: 'ms', value, baseline, atMost: TARGET_MS });
    });
  }
  const name = `Manager RSS after ${SCRAPES * DATASETS.length} scrapes`;
  report([...figures, { name, unit: 'MiB', value: await residentMiB(manager), baseline: idle, atMost: TARGET_MIB }]);
});
