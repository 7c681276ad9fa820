/** Backups and restores through a real S3 server, beside the plain tools. The larger size needs 10 GiB of memory. */
import assert from 'node:assert/strict';
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtempDisposable, readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { generateIdentity } from 'age-encryption';
import { execa } from 'execa';
import type { BackupSummary, Order, Result } from '../../crds/jobs.ts';
import { BACKUP_USER } from '../../crds/transfer.ts';
import { findEngine } from '../../server/engine/binary.ts';
import { childrenOf } from '../../server/engine/process.ts';
import { parseOptions } from '../../server/jobs/options.ts';
import { Jobs } from '../../server/jobs/testing/jobs.ts';
import { createLog } from '../../server/log.ts';
import { BareEngine } from '../../server/recovery/testing/bare-engine.ts';
import { openStore } from '../../server/store/open.ts';
import { decompress } from '../../server/streams/zstd.ts';
import { Manager } from '../../server/testing/manager.ts';
import { LAB_SCRIPT } from '../cluster/lab.ts';
import { follow } from '../programs.ts';
import { command, step } from '../progress.ts';
import { S3Gateway } from '../support/s3-gateway.ts';
import { median, report, secondsFor, type Figure } from './figures.ts';

const SPEED_UP = 1.6;
const RESTORE_FACTOR = 1.5;
const MEMORY_MIB = 200;
const MANAGER_MIB = 75;
const KEYS_PER_MEGABYTE = 6000;
const BATCH = 20_000;

/** Sessions as JSON: repeated field names, and ids that do not compress. */
const FILL = `
for n = tonumber(ARGV[1]), tonumber(ARGV[2]) do
  local id = redis.sha1hex(tostring(n))
  redis.call('SET', 'session:' .. n, string.format(
    '{"id":%d,"token":"%s","email":"user%d@example.com","plan":"standard","visits":%d,"active":true}',
    n, id, n, n % 997))
end`;

interface Measured {
  readonly seconds: number;
  readonly peakMiB: number;
  readonly result: Result;
}

async function fill(manager: Manager, keys: number): Promise<void> {
  const client = await manager.connect();
  for (let first = 1; first <= keys; first += BATCH) {
    await client.eval(FILL, 0, first, Math.min(first + BATCH - 1, keys));
  }
}

async function peakOf(pid: number): Promise<number> {
  const status = await readFile(`/proc/${pid}/status`, 'latin1').catch(() => '');
  return Number(/^VmHWM:\s+(\d+)/m.exec(status)?.[1] ?? 0) / 1024;
}

/** From the start of the process to its end. Memory is its peak and its largest child's, as if they had coincided. */
async function runJob(jobs: Jobs, order: Order, manager: Manager): Promise<Measured> {
  const { child, ended } = await jobs.start(order, manager);
  const started = performance.now();
  const endedAt = ended.then(() => performance.now());
  const peak = { own: 0, child: 0 };
  for (const pid = child.pid ?? 0; child.exitCode === null && child.signalCode === null; await sleep(200)) {
    peak.own = Math.max(peak.own, await peakOf(pid));
    for (const below of await childrenOf(pid)) {
      // Between its fork and its exec, a child shows the memory of its parent.
      const program = await readFile(`/proc/${below}/comm`, 'latin1').catch(() => '');
      if (program.startsWith('valkey')) peak.child = Math.max(peak.child, await peakOf(below));
    }
  }
  const { result, code, log } = await ended;
  assert.ok(code === 0 && result !== undefined, log);
  return { seconds: ((await endedAt) - started) / 1000, peakMiB: peak.own + peak.child, result };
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
  readonly runs: number;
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
    value,
    baseline: { name: baseline, value: median(seconds) },
    atMost: factor && factor * median(seconds),
  };
}

async function measure({ gateway, jobs, keys, runs }: Bench, note: (text: string) => void): Promise<Figure[]> {
  await using source = new AsyncDisposableStack();
  const manager = source.use(await Manager.serve({ persistence: { mode: 'None' } }));
  await fill(manager, BATCH);
  const small = await runJob(jobs, jobs.backupOrder(manager), manager);
  await fill(manager, keys);

  const gzip: number[] = [];
  const encrypted: Measured[] = [];
  const plain: Measured[] = [];
  for (let run = 1; run <= runs; run++) {
    note(`backups, run ${run}`);
    gzip.push(await secondsFor(() => backUpWithGzip(gateway, manager)));
    encrypted.push(await runJob(jobs, jobs.backupOrder(manager, { encrypted: true }), manager));
    plain.push(await runJob(jobs, jobs.backupOrder(manager), manager));
  }
  await source.disposeAsync();
  const backup = backupOf(plain.at(-1));
  assert.equal(backup.keys, keys);

  await using bareDir = await mkdtempDisposable(join(tmpdir(), 'pkv-bench-'));
  await pipeline(
    decompress(createReadStream(gateway.pathOf(backup.location))),
    createWriteStream(join(bareDir.path, 'dump.rdb')),
  );
  const loads: number[] = [];
  const restores: Measured[] = [];
  const managerMiB = { before: 0, peak: 0 };
  for (let run = 1; run <= runs; run++) {
    note(`restores, run ${run}`);
    loads.push(await loadBare(bareDir.path, keys));
    await using target = await Manager.serve({});
    managerMiB.before = Math.max(managerMiB.before, await peakOf(target.pid ?? 0));
    restores.push(await runJob(jobs, jobs.restoreOrder(target, jobs.origin(backup.id)), target));
    managerMiB.peak = Math.max(managerMiB.peak, await peakOf(target.pid ?? 0));
    assert.equal(await (await target.connect()).dbsize(), keys);
  }

  const size = `${Math.round(backup.plainBytes / 1e6)} MB`;
  return [
    timeOf(`Backup of ${size}, verified`, plain, 'valkey-cli --rdb - | gzip', gzip, 1 / SPEED_UP),
    timeOf(`Backup of ${size}, verified and encrypted`, encrypted, 'valkey-cli --rdb - | gzip', gzip),
    timeOf(`Restore of ${size} to serving`, restores, "the bare engine's load", loads, RESTORE_FACTOR),
    memoryOf(`Memory of a backup of ${size}`, plain, small),
    memoryOf(`Memory of an encrypted backup of ${size}`, encrypted, small),
    memoryOf(`Memory of a restore of ${size}`, restores, small),
    {
      name: `Memory of the manager in a restore of ${size}`,
      unit: 'MiB',
      value: managerMiB.peak,
      baseline: { name: 'before it', value: managerMiB.before },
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
    const bench = { gateway, jobs, keys: megabytes * KEYS_PER_MEGABYTE, runs: megabytes > 1000 ? 1 : 3 };
    figures.push(...(await step(`Backing up and restoring ${megabytes} MB`, (note) => measure(bench, note))));
  }
  report(figures);
});
