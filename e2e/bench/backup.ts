/** Backups and restores through a real S3 server, beside the plain tools. The larger size needs 10 GiB of memory. */
import assert from 'node:assert/strict';
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { generateIdentity } from 'age-encryption';
import { execa } from 'execa';
import type { BackupSummary } from '../../protocol/jobs.ts';
import { BACKUP_USER } from '../../protocol/transfer.ts';
import { findEngine } from '../../server/engine/binary.ts';
import { createLog } from '../../server/io/log.ts';
import { decompress } from '../../server/io/streams/zstd.ts';
import { parseOptions } from '../../server/io/task.ts';
import { openStore } from '../../server/objectstore/open.ts';
import { LAB_SCRIPT } from '../../tools/cluster/lab.ts';
import { follow } from '../../tools/programs.ts';
import { command, step, type Note } from '../../tools/progress.ts';
import { BareEngine } from '../integration/support/bare-engine.ts';
import { Jobs } from '../integration/support/jobs.ts';
import { Manager } from '../integration/support/manager.ts';
import { S3Gateway } from '../support/s3-gateway.ts';
import { median, report, secondsFor, type Figure } from './figures.ts';
import { peakOf, runJob, type Measured } from './job.ts';

const SPEED_UP = 1.6;
const RESTORE_FACTOR = 1.5;
const MEMORY_MIB = 200;
const MANAGER_MIB = 75;
const KEYS_PER_MEGABYTE = 6000;
const BATCH = 20_000;
/**
 * Before each timed load or restore. A virtual machine gives free memory back to its host after 2 s, and memory that it
 * still has is much quicker to get. With no rest, a turn's time depends on what the turn before it freed.
 */
const REST_MS = 5000;

/** Sessions as JSON: repeated field names, and ids that do not compress. */
const FILL = `
for n = tonumber(ARGV[1]), tonumber(ARGV[2]) do
  local id = redis.sha1hex(tostring(n))
  redis.call('SET', 'session:' .. n, string.format(
    '{"id":%d,"token":"%s","email":"user%d@example.com","plan":"standard","visits":%d,"active":true}',
    n, id, n, n % 997))
end`;

async function fill(manager: Manager, keys: number): Promise<void> {
  const client = await manager.connect();
  for (let first = 1; first <= keys; first += BATCH) {
    await client.eval(FILL, 0, first, Math.min(first + BATCH - 1, keys));
  }
}

/** The output of `valkey-cli --rdb - | gzip` goes to the store as it comes, by the uploader that Jobs use. */
async function backUpWithGzip(gateway: S3Gateway, { host, port, token }: Manager): Promise<void> {
  Object.assign(process.env, gateway.env, { AWS_EC2_METADATA_DISABLED: 'true' });
  const options = parseOptions([`--scratch=${tmpdir()}`], {});
  const job = {
    ...options,
    engine: await findEngine('valkey'),
    log: createLog(),
    signal: AbortSignal.timeout(3_600_000),
  };
  const store = await openStore(gateway.address(), job);
  const script = `valkey-cli -h ${host} -p ${port} --user ${BACKUP_USER} --rdb - | gzip`;
  const dump = execa('bash', ['-o', 'pipefail', '-c', script], {
    env: { REDISCLI_AUTH: token },
    buffer: false,
    stderr: 'ignore',
  });
  await Promise.all([store.write('baseline.rdb.gz', dump.stdout, 0), dump]);
}

async function loadBare(dir: string, keys: number): Promise<number> {
  const started = performance.now();
  await using engine = await BareEngine.start('valkey-server', dir, {});
  assert.equal(await (await engine.loaded())?.dbsize(), keys);
  return (performance.now() - started) / 1000;
}

interface Bench {
  readonly gateway: S3Gateway;
  readonly jobs: Jobs;
  readonly keys: number;
  readonly runs: { readonly backups: number; readonly restores: number };
}

function memoryOf(name: string, runs: readonly Measured[], idle: Measured): Figure {
  const value = Math.max(...runs.map(({ peakMiB }) => peakMiB));
  return {
    name,
    unit: 'MiB',
    value,
    baseline: { name: 'a backup of 3 MB', value: idle.peakMiB },
    atMost: MEMORY_MIB,
  };
}

function timeOf(name: string, runs: readonly Measured[], baseline: string, seconds: number[], factor?: number): Figure {
  const value = median(runs.map((run) => run.seconds));
  return {
    name,
    unit: 's',
    digits: 2,
    value,
    baseline: { name: baseline, value: median(seconds) },
    atMost: factor && factor * median(seconds),
  };
}

interface Backups {
  readonly gzip: number[];
  readonly plain: Measured[];
  readonly encrypted: Measured[];
  /** Of next to nothing. */
  readonly small: Measured;
}

async function measureBackups({ gateway, jobs, keys, runs }: Bench, note: Note): Promise<Backups> {
  await using manager = await Manager.serve({ persistence: { mode: 'None' } });
  await fill(manager, BATCH);
  const small = await runJob(jobs, jobs.backupJobSpec(manager), manager);
  await fill(manager, keys);

  const backups: Backups = { gzip: [], plain: [], encrypted: [], small };
  for (let run = 1; run <= runs.backups; run++) {
    note(`backups, run ${run}`);
    backups.gzip.push(await secondsFor(() => backUpWithGzip(gateway, manager)));
    backups.encrypted.push(await runJob(jobs, jobs.backupJobSpec(manager, { encrypted: true }), manager));
    backups.plain.push(await runJob(jobs, jobs.backupJobSpec(manager), manager));
  }
  return backups;
}

interface Restored extends Measured {
  readonly managerMiB: { readonly before: number; readonly peak: number };
}

async function restoreOnce({ jobs, keys }: Bench, { id }: BackupSummary): Promise<Restored> {
  await using target = await Manager.serve({});
  await sleep(REST_MS);
  const before = await peakOf(target.pid ?? 0);
  const measured = await runJob(jobs, jobs.restoreJobSpec(target, jobs.origin(id)), target);
  const peak = await peakOf(target.pid ?? 0);
  assert.equal(await (await target.connect()).dbsize(), keys);
  return { ...measured, managerMiB: { before, peak } };
}

interface Restores {
  readonly loads: number[];
  /** Each straight after one of `loads`, into the memory that it freed. */
  readonly repeatedLoads: number[];
  readonly plain: Restored[];
  readonly encrypted: Restored[];
}

async function measureRestores(bench: Bench, backups: Backups, note: Note): Promise<Restores> {
  const [plain, encrypted] = [backupOf(backups.plain.at(-1)), backupOf(backups.encrypted.at(-1))];
  await using bareDir = await mkdtempDisposable(join(tmpdir(), 'pkv-bench-'));
  await pipeline(
    decompress(createReadStream(bench.gateway.pathOf(plain.location))),
    createWriteStream(join(bareDir.path, 'dump.rdb'), { flush: true }),
  );
  const restores: Restores = { loads: [], repeatedLoads: [], plain: [], encrypted: [] };
  for (let run = 1; run <= bench.runs.restores; run++) {
    note(`restores, run ${run}`);
    await sleep(REST_MS);
    restores.loads.push(await loadBare(bareDir.path, bench.keys));
    restores.repeatedLoads.push(await loadBare(bareDir.path, bench.keys));
    restores.plain.push(await restoreOnce(bench, plain));
    if (run % 3 === 0) restores.encrypted.push(await restoreOnce(bench, encrypted));
  }
  return restores;
}

async function measure(bench: Bench, note: Note): Promise<Figure[]> {
  const backups = await measureBackups(bench, note);
  const { gzip, plain, encrypted, small } = backups;
  const backup = backupOf(plain.at(-1));
  assert.equal(backup.keys, bench.keys);
  const restores = await measureRestores(bench, backups, note);
  const every = [...restores.plain, ...restores.encrypted];
  const load = "the bare engine's load";

  const size = `${Math.round(backup.plainBytes / 1e6)} MB`;
  return [
    timeOf(`Backup of ${size}, verified`, plain, 'valkey-cli --rdb - | gzip', gzip, 1 / SPEED_UP),
    timeOf(`Backup of ${size}, verified and encrypted`, encrypted, 'valkey-cli --rdb - | gzip', gzip),
    timeOf(`Restore of ${size} to serving`, restores.plain, load, restores.loads, RESTORE_FACTOR),
    timeOf(`Restore of ${size} to serving`, restores.plain, 'a load with no rest before it', restores.repeatedLoads),
    timeOf(`Restore of ${size} to serving, encrypted`, restores.encrypted, load, restores.loads),
    memoryOf(`Memory of a backup of ${size}`, plain, small),
    memoryOf(`Memory of an encrypted backup of ${size}`, encrypted, small),
    memoryOf(`Memory of a restore of ${size}`, restores.plain, small),
    memoryOf(`Memory of an encrypted restore of ${size}`, restores.encrypted, small),
    {
      name: `Memory of the manager in a restore of ${size}`,
      unit: 'MiB',
      value: Math.max(...every.map(({ managerMiB }) => managerMiB.peak)),
      baseline: { name: 'before it', value: Math.max(...every.map(({ managerMiB }) => managerMiB.before)) },
      atMost: MANAGER_MIB,
    },
  ];
}

function backupOf(run: Measured | undefined): BackupSummary {
  assert.equal(run?.result.outcome, 'backedUp');
  return run.result.backup;
}

await command(async () => {
  const { values } = parseArgs({
    options: { megabytes: { type: 'string', multiple: true, default: ['250', '2500'] } },
  });
  if (S3Gateway.whyNot()) await step('Building the S3 server', (note) => follow(note, LAB_SCRIPT, ['build']));
  const figures: Figure[] = [];
  for (const megabytes of values.megabytes.map(Number)) {
    await using gateway = await S3Gateway.serve();
    await using jobs = await Jobs.create();
    jobs.store = gateway.address();
    jobs.env = gateway.env;
    await jobs.setKeys(await generateIdentity());
    // On a virtual machine, one short restore or load can take half as long again as the next.
    const runs = megabytes > 1000 ? { backups: 1, restores: 3 } : { backups: 3, restores: 21 };
    const bench = { gateway, jobs, keys: megabytes * KEYS_PER_MEGABYTE, runs };
    figures.push(...(await step(`Backing up and restoring ${megabytes} MB`, (note) => measure(bench, note))));
  }
  report(figures);
});
