/** How fast the AOF is scanned, and how long a start after a crash takes beside the bare engine's. Needs 4 GiB. */
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { appendFile, mkdir, mkdtempDisposable, readFile, rename, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { execa } from 'execa';
import { MANAGER_ROUTES } from '../../protocol/manager.ts';
import { scanCommands } from '../../server/formats/aof/commands.ts';
import { formatManifest } from '../../server/formats/aof/manifest.ts';
import { encodeCommand } from '../../server/formats/testing/logs.ts';
import { FileSource } from '../../server/io/byte-source.ts';
import { sync } from '../../server/io/files.ts';
import { AOF_NAME, layoutOf, type Layout } from '../../server/volume/layout.ts';
import { command, step } from '../../tools/progress.ts';
import { BareEngine } from '../integration/support/bare-engine.ts';
import { Manager } from '../integration/support/manager.ts';
import { until } from '../integration/support/until.ts';
import { median, report, secondsFor, type Figure } from './figures.ts';

const MB = 1e6;
const SCAN_TARGET_MB_PER_SECOND = 300;
const SCANS = 3;
const BATCH = 10_000;
const BASE = { name: `${AOF_NAME}.1.base.rdb`, seq: 1 };
const INCREMENT = { name: `${AOF_NAME}.1.incr.aof`, seq: 1 };
/** So that every run loads the same files. */
const NO_REWRITE = { 'auto-aof-rewrite-percentage': '0' };
const TORN_WRITE = encodeCommand('SET', 'torn', 'value').subarray(0, -4);

interface Shape {
  readonly title: string;
  readonly valueBytes: number;
  /** Whether the data is in the base, and not in the increment. */
  readonly inBase: boolean;
}

/** Small commands are the most work for the scan. Large values are the least for the engine, so the hardest to match. */
const SHAPES = {
  small: { title: 'log of 16-byte values', valueBytes: 16, inBase: false },
  large: { title: 'log of 4 KB values', valueBytes: 4000, inBase: false },
  base: { title: 'RDB base of 1 KB values', valueBytes: 1000, inBase: true },
} satisfies Record<string, Shape>;

/** Overwriting keys after this many keeps the engine's memory within bounds. */
const MAX_KEYS = 2_000_000;

/** Returns how many keys the log sets. */
async function writeLog(path: string, bytes: number, valueBytes: number): Promise<number> {
  const value = randomBytes(valueBytes).toString('base64').slice(0, valueBytes);
  const commandOf = (number: number): string =>
    `*3\r\n$3\r\nSET\r\n$11\r\nkey:${1_000_000 + (number % MAX_KEYS)}\r\n$${valueBytes}\r\n${value}\r\n`;
  const count = Math.ceil(bytes / commandOf(0).length);
  for (let first = 0; first < count; first += BATCH) {
    const length = Math.min(BATCH, count - first);
    await appendFile(path, Array.from({ length }, (_, index) => commandOf(first + index)).join(''));
  }
  return Math.min(count, MAX_KEYS);
}

async function snapshot(layout: Layout, appendonly: 'yes' | 'no'): Promise<void> {
  await using engine = await BareEngine.start('valkey-server', layout.root, { ...NO_REWRITE, appendonly });
  await (await engine.loaded())?.save();
  await rename(layout.snapshot, join(layout.aofDir, BASE.name));
}

async function fillVolume(layout: Layout, { valueBytes, inBase }: Shape, bytes: number): Promise<number> {
  const increment = join(layout.aofDir, INCREMENT.name);
  await mkdir(layout.aofDir);
  await snapshot(layout, 'no');
  await writeFile(layout.manifest, formatManifest({ base: BASE, history: [], increments: [INCREMENT] }));
  // In an RDB a key takes some 25 bytes less than its command.
  const keys = await writeLog(increment, inBase ? bytes * (1 + 25 / valueBytes) : bytes, valueBytes);
  if (inBase) {
    await snapshot(layout, 'yes');
    await writeFile(increment, '');
  }
  await sync(increment);
  return keys;
}

async function startBare(layout: Layout, keys: number): Promise<number> {
  const started = performance.now();
  await using engine = await BareEngine.start('valkey-server', layout.root, { ...NO_REWRITE, appendonly: 'yes' });
  const found = await (await engine.loaded())?.dbsize();
  const ms = performance.now() - started;
  assert.equal(found, keys, engine.log.slice(-10).join('\n'));
  return ms;
}

async function startManaged(manager: Manager, keys: number): Promise<{ ms: number; peakMiB: number }> {
  const started = performance.now();
  await manager.spawn();
  const isReady = async (): Promise<boolean> => (await manager.fetch(MANAGER_ROUTES.ready)).ok;
  await until(isReady, Boolean, 300);
  const found = await (await manager.connect()).dbsize();
  const ms = performance.now() - started;
  const status = await readFile(`/proc/${manager.pid}/status`, 'latin1').catch(() => '');
  assert.equal(found, keys);
  await manager.kill();
  return { ms, peakMiB: Number(/^VmHWM:\s+(\d+)/m.exec(status)?.[1]) / 1024 };
}

async function measureScan(path: string, size: string): Promise<Figure> {
  const samples: number[] = [];
  for (let run = 0; run < SCANS; run++) {
    await using source = await FileSource.open(path);
    samples.push(await secondsFor(async () => assert.equal((await scanCommands(source)).outcome, 'complete')));
  }
  const megabytes = (await stat(path)).size / MB;
  const checker = await secondsFor(() => execa('valkey-check-aof', [path]));
  return {
    name: `Scan of ${size} of small commands (${Math.round(megabytes / median(samples))} MB/s)`,
    unit: 'ms',
    value: 1000 * median(samples),
    baseline: { name: 'valkey-check-aof', value: 1000 * checker },
    atMost: (1000 * megabytes) / SCAN_TARGET_MB_PER_SECOND,
  };
}

async function measure(shape: Shape, megabytes: number, size: string, runs: number): Promise<Figure[]> {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-bench-'));
  process.once('exit', () => rmSync(folder.path, { recursive: true, force: true }));
  const layout = layoutOf(folder.path);
  const increment = join(layout.aofDir, INCREMENT.name);
  const keys = await fillVolume(layout, shape, megabytes * MB);
  const scan = shape === SHAPES.small ? [await measureScan(increment, size)] : [];

  await using manager = await Manager.create({ persistence: { aof: { rewrite: { percentage: 0 } } } }, layout.root);
  // Untimed, so that bundling the manager is no part of a start.
  await manager.spawn();
  await manager.kill();
  const bare: number[] = [];
  const managed: { ms: number; peakMiB: number }[] = [];
  for (let run = 0; run < runs; run++) {
    await appendFile(increment, TORN_WRITE);
    bare.push(await startBare(layout, keys));
    await appendFile(increment, TORN_WRITE);
    managed.push(await startManaged(manager, keys));
  }
  assert.equal(manager.log.filter((line) => line.includes('TornTailRepaired')).length, runs);

  const peak = Math.max(...managed.map(({ peakMiB }) => peakMiB));
  const start: Figure = {
    name: `Start after a crash, ${size} ${shape.title}${peak ? ` (manager ${peak.toFixed(0)} MiB)` : ''}`,
    unit: 'ms',
    value: median(managed.map(({ ms }) => ms)),
    baseline: { name: 'bare engine', value: median(bare) },
    atMost: 1.25 * median(bare) + 1000,
  };
  return [...scan, start];
}

await command(async () => {
  const { values } = parseArgs({
    options: {
      megabytes: { type: 'string', multiple: true, default: ['100', '1000'] },
      shape: { type: 'string', multiple: true, default: Object.keys(SHAPES) },
      runs: { type: 'string', default: '3' },
    },
  });
  // Exit handlers, which end the engines and remove the data, do not run when a signal ends the process.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
  const shapes = Object.entries(SHAPES).flatMap(([name, shape]) => (values.shape.includes(name) ? [shape] : []));
  if (shapes.length === 0) throw new Error(`--shape is one of ${Object.keys(SHAPES).join(', ')}.`);
  const figures: Figure[] = [];
  for (const megabytes of values.megabytes.map(Number)) {
    const size = megabytes >= 1000 ? `${megabytes / 1000} GB` : `${megabytes} MB`;
    for (const shape of shapes) {
      const work = (): Promise<Figure[]> => measure(shape, megabytes, size, Number(values.runs));
      figures.push(...(await step(`Starting from a ${size} ${shape.title}`, work)));
    }
  }
  report(figures);
});
