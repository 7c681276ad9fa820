/** The archiver under a steady load, through a real S3 server, with encryption. Lag is seen from outside it. */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readdir, readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { generateIdentity } from 'age-encryption';
import { execa } from 'execa';
import { compare, type Position } from '../../protocol/archiver.ts';
import { measure, readLiveManifest } from '../../server/manager/archive/files.ts';
import { archiveKeyOf, endOf, foldersOf } from '../../server/repository/archive/format/names.ts';
import { command, step } from '../../tools/progress.ts';
import { Archiver, continuous } from '../integration/support/archiver.ts';
import { Jobs, OWNER } from '../integration/support/jobs.ts';
import { Manager, PASSWORD } from '../integration/support/manager.ts';
import { scrapeUntil } from '../integration/support/scrape.ts';
import { S3Gateway } from '../support/s3-gateway.ts';
import { median, report, secondsFor, type Figure } from './figures.ts';

const WRITES_A_SECOND = 20_000;
const KEYS = 200_000;
const LAG_SECONDS = 2;
const MEMORY_MIB = 150;
const MANAGER_MIB = 75;
/** The engine adds a line with the time to each second's writes. */
const SHIPPED_PERCENT = 100.1;
const FLAT_OUT_WRITES = 200_000;
const SAMPLE_MS = 50;

const { values } = parseArgs({ options: { seconds: { type: 'string', default: '90' } } });

/** Answers the bytes of the commands, which are what the engine appends. */
async function writeSteadily(manager: Manager, seconds: number): Promise<number> {
  const client = await manager.connect();
  const tokens = Array.from({ length: 50_021 }, () => randomBytes(20).toString('hex'));
  const started = performance.now();
  let bytes = 0;
  for (let sent = 0; sent < seconds * WRITES_A_SECOND; await sleep(10)) {
    const due = Math.min((performance.now() - started) / 1000, seconds) * WRITES_A_SECOND;
    const batch = client.pipeline();
    for (; sent < due; sent++) {
      const value = `{"id":${sent},"token":"${tokens[sent % tokens.length]}","plan":"standard","active":true}`;
      const key = `session:${sent % KEYS}`;
      batch.set(key, value);
      bytes += ['set', key, value].reduce((sum, { length }) => sum + String(length).length + length + 5, 4);
    }
    await batch.exec();
  }
  return bytes;
}

interface Sample {
  readonly at: number;
  readonly written: Position | undefined;
  readonly stored: Position | undefined;
}

async function sampleOf({ layout }: Manager, gateway: S3Gateway): Promise<Sample> {
  const manifest = await readLiveManifest(layout);
  const written = manifest && (await measure(layout, manifest))?.end;
  const key = archiveKeyOf(OWNER);
  const names = await readdir(gateway.pathOf(key), { recursive: true });
  const [folder] = foldersOf(names.map((name) => ({ key: `${key}/${name}`, bytes: 0, modified: 0 })));
  return { at: performance.now(), written, stored: folder?.segments.map(endOf).toSorted(compare).at(-1) };
}

/** For each sample up to `until`: how long the bytes that were written by then took to show in the store. */
function lagsOf(samples: readonly Sample[], until: number): number[] {
  const lags = samples.flatMap(({ at, written }) => {
    if (!written || at > until) return [];
    const arrival = samples.find((later) => later.at >= at && later.stored && compare(later.stored, written) >= 0);
    return [((arrival?.at ?? Infinity) - at) / 1000];
  });
  return lags.toSorted((a, b) => a - b);
}

async function memoryMiB(pid: number | undefined, field: 'VmHWM' | 'VmRSS'): Promise<number> {
  return (
    Number(new RegExp(String.raw`${field}:\s+(\d+)`).exec(await readFile(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024
  );
}

async function steadyFigures(manager: Manager, archiver: Archiver, gateway: S3Gateway): Promise<Figure[]> {
  const samples: Sample[] = [];
  const ended = new AbortController();
  const sampling = (async (): Promise<void> => {
    for (; !ended.signal.aborted; await sleep(SAMPLE_MS)) samples.push(await sampleOf(manager, gateway));
    samples.push(await sampleOf(manager, gateway));
  })();
  const [started, seconds] = [performance.now(), Number(values.seconds)];
  let [appended, until] = [0, 0];
  try {
    appended = await writeSteadily(manager, seconds);
    until = performance.now();
    await archiver.caughtUp();
  } finally {
    ended.abort();
    await sampling;
  }

  const lags = lagsOf(samples, until);
  const managerMiB = await memoryMiB(manager.pid, 'VmRSS');
  const scrape = await scrapeUntil(manager, () => true);
  const share = (series: string): number => (100 * (scrape[`persistentkv_archive_${series}`] ?? NaN)) / appended;
  const whole = { name: `${Math.round(appended / 1e6)} MB appended`, value: 100 };
  const bare = await execa(process.execPath, ['--print', 'process.memoryUsage.rss()']);
  const node = { name: 'bare Node', value: Number(bare.stdout) / 2 ** 20 };
  const p99 = lags[Math.floor(lags.length * 0.99)] ?? NaN;
  const planned = { name: `at ${WRITES_A_SECOND} a second`, value: seconds };
  return [
    { name: 'The load took', unit: 's', value: (until - started) / 1000, baseline: planned, atMost: seconds * 1.05 },
    {
      name: 'Lag at p99',
      unit: 's',
      value: p99,
      baseline: { name: 'the median', value: median(lags) },
      atMost: LAG_SECONDS,
    },
    { name: 'Log shipped', unit: '%', value: share('log_bytes_total'), baseline: whole, atMost: SHIPPED_PERCENT },
    ...['log', 'merge', 'base', 'head'].map((kind) => {
      return {
        name: `  uploaded as ${kind}`,
        unit: '%',
        value: share(`uploaded_bytes_total{kind="${kind}"}`),
        baseline: whole,
      };
    }),
    {
      name: 'Archiver, peak RSS',
      unit: 'MiB',
      value: await memoryMiB(archiver.pid, 'VmHWM'),
      baseline: node,
      atMost: MEMORY_MIB,
    },
    { name: 'Manager RSS', unit: 'MiB', value: managerMiB, baseline: node, atMost: MANAGER_MIB },
  ];
}

/** In thousands a second. */
async function flatOut({ host, port }: Manager): Promise<number> {
  const load = ['-t', 'set', '-n', FLAT_OUT_WRITES, '-r', KEYS, '-d', 100, '-c', 50, '-q'];
  const args = ['-h', host, '-p', port, '-a', PASSWORD, ...load].map(String);
  return FLAT_OUT_WRITES / 1000 / (await secondsFor(() => execa('valkey-benchmark', args)));
}

async function throughputFigure(manager: Manager, archiver: Archiver): Promise<Figure> {
  await using plain = await Manager.serve({});
  await flatOut(plain);
  const [archived, alone]: [number[], number[]] = [[], []];
  for (let run = 0; run < 5; run++) {
    alone.push(await flatOut(plain));
    archived.push(await flatOut(manager));
    await archiver.caughtUp();
  }
  const baseline = { name: 'with no archive', value: median(alone) };
  return { name: 'Writes flat out, median of 5', unit: 'k/s', value: median(archived), baseline };
}

await command(async () => {
  const whyNot = S3Gateway.whyNot();
  if (whyNot) throw new Error(whyNot);
  await using gateway = await S3Gateway.serve();
  await using jobs = await Jobs.create();
  [jobs.store, jobs.env] = [gateway.address(), gateway.env];
  await jobs.setKeys(await generateIdentity());
  await using manager = await Manager.serve(continuous());
  await using archiver = await Archiver.beside(manager, jobs, { encrypted: true });
  await archiver.windows('FirstStart');

  const load = `${WRITES_A_SECOND} writes a second for ${values.seconds} s`;
  const steady = await step(load, () => steadyFigures(manager, archiver, gateway));
  const throughput = await step('Writing flat out', () => throughputFigure(manager, archiver));
  await step('Replaying the archive', async () => {
    const keys = await (await manager.connect()).dbsize();
    const { result, log } = await jobs.run({ task: 'drill', owner: OWNER, store: jobs.store, archive: true });
    assert.partialDeepStrictEqual(result, { outcome: 'replayed', keys }, log);
  });
  report([...steady, throughput]);
});
