import assert from 'node:assert/strict';
import { spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { cp, mkdir, mkdtemp, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';
import type { LossKind } from '../../../crds/loss-kinds.ts';
import type { EngineName } from '../../../protocol/engine.ts';
import {
  JOB_COMMAND,
  JOB_ENV,
  resultSchema,
  type JobSpec,
  type Origin,
  type Owner,
  type Result,
  type StoreAddress,
} from '../../../protocol/jobs.ts';
import { exists, readText } from '../../../server/io/files.ts';
import { MANIFEST_NAME } from '../../../server/repository/backups/layout.ts';
import { parseManifest, type Manifest } from '../../../server/repository/backups/manifest.ts';
import type { Manager } from './manager.ts';
import { shipped } from './program.ts';
import { mountSecret } from './secret.ts';

export const OWNER: Owner = { namespace: 'shop', name: 'orders', uid: 'uid-of-orders' };
export const KEEP_ALL = { last: 1000, hourly: 0, daily: 0, weekly: 0, monthly: 0 };

type Of<Outcome extends Result['outcome']> = Extract<Result, { outcome: Outcome }>;
type BackupJobSpec = Extract<JobSpec, { task: 'backup' }>;

interface Ended {
  readonly code: number | null;
  /** Undefined if it was killed. */
  readonly result: Result | undefined;
  readonly log: string;
}

interface Run {
  readonly child: ChildProcess;
  /** So far. */
  readonly lines: readonly string[];
  readonly ended: Promise<Ended>;
}

interface RunOptions {
  readonly uid?: string;
  readonly storeDir?: string;
  readonly managerPort?: number;
  readonly env?: Readonly<Record<string, string>>;
  /** In seconds. */
  readonly patience?: number;
  readonly silence?: number;
}

/** Runs the bundled program as a Job's pod would: with its mounts, and with only one engine in its image. */
export class Jobs implements AsyncDisposable {
  readonly storeDir: string;
  readonly keysDir: string;
  readonly caDir: string;
  readonly azureDir: string;
  readonly trustDir: string;
  readonly pinsDir: string;
  readonly loginDir: string;
  /** A PATH with only one engine, as in an image. */
  readonly binDir: string;
  store: StoreAddress = { kind: 'volume' };
  env: Readonly<Record<string, string>> = {};
  readonly #dir: string;
  readonly #runs: Run[] = [];

  private constructor(dir: string) {
    this.#dir = dir;
    this.storeDir = join(dir, 'store');
    this.keysDir = join(dir, 'keys');
    this.pinsDir = join(dir, 'pins');
    this.loginDir = join(dir, 'login');
    this.binDir = join(dir, 'bin');
    this.caDir = join(dir, 'ca');
    this.azureDir = join(dir, 'azure');
    this.trustDir = join(dir, 'trust');
  }

  static async create(engine: EngineName = 'valkey'): Promise<Jobs> {
    const dir = await mkdtemp(join(tmpdir(), 'pkv-jobs-'));
    for (const name of ['store', 'keys', 'ca', 'trust', 'pins', 'login', 'bin']) await mkdir(join(dir, name));
    for (const program of [`${engine}-server`, 'mkfifo']) {
      await symlink(await pathOf(program), join(dir, 'bin', program));
    }
    return new Jobs(dir);
  }

  setKeys(text: string): Promise<void> {
    return writeFile(join(this.keysDir, 'keys.txt'), text);
  }

  /** Gives the keys of the store's Secret as a pod gets them: Azure's as files, and those of S3 as variables. */
  async useStore(store: StoreAddress, secret: Readonly<Record<string, string>>): Promise<void> {
    this.store = store;
    if (store.kind === 'azure') await mountSecret(this.azureDir, secret);
    else this.env = secret;
  }

  fillStoreFrom(folder: string): Promise<void> {
    return cp(folder, this.storeDir, { recursive: true });
  }

  /** The files in the volume store, sorted. */
  async files(): Promise<string[]> {
    const entries = await readdir(this.storeDir, { recursive: true, withFileTypes: true });
    const paths = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
    return paths.map((path) => path.slice(this.storeDir.length + 1)).toSorted();
  }

  async start(jobSpec: JobSpec, manager?: Manager, options: RunOptions = {}): Promise<Run> {
    const { uid = randomUUID(), patience = 30, silence = 60 } = options;
    const scratch = await mkdtemp(join(this.#dir, 'pod-'));
    const result = join(scratch, 'result');
    const mounts = {
      store: options.storeDir ?? this.storeDir,
      keys: this.keysDir,
      ca: this.caDir,
      azure: this.azureDir,
      trust: this.trustDir,
      pins: this.pinsDir,
      login: this.loginDir,
      scratch,
      result,
    };
    const flags = {
      ...mounts,
      port: manager?.port ?? 0,
      'manager-port': options.managerPort ?? manager?.managerPort ?? 0,
      patience,
      silence,
    };
    const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
    const env = {
      PATH: this.binDir,
      HOME: scratch,
      NODE_COMPILE_CACHE: process.env.NODE_COMPILE_CACHE,
      AWS_EC2_METADATA_DISABLED: 'true',
      [JOB_ENV.jobSpec]: JSON.stringify(jobSpec),
      [JOB_ENV.name]: `job-${uid}`,
      [JOB_ENV.uid]: uid,
      [JOB_ENV.token]: manager?.token,
      ...this.env,
      ...options.env,
    };
    const command = [...JOB_COMMAND.slice(1, -1), await shipped('jobs'), ...args];
    const child = spawn(process.execPath, command, { env, stdio: ['ignore', 'pipe', 'pipe'] });
    const lines: string[] = [];
    for (const input of [child.stdout, child.stderr]) createInterface({ input }).on('line', (line) => lines.push(line));
    const ended = once(child, 'close').then(async (): Promise<Ended> => {
      const text = await readText(result);
      await rm(scratch, { recursive: true, force: true });
      const parsed = text === undefined ? undefined : resultSchema.parse(JSON.parse(text));
      return { code: child.exitCode, result: parsed, log: lines.join('\n') };
    });
    this.#runs.push({ child, lines, ended });
    return { child, lines, ended };
  }

  backupJobSpec({ host }: Manager, changes: Partial<BackupJobSpec> = {}): JobSpec {
    const usual = { owner: OWNER, host, store: this.store, encrypted: false, retention: KEEP_ALL, pinned: [] };
    return { task: 'backup', method: 'RDB', ...usual, ...changes };
  }

  restoreJobSpec({ host }: Manager, origin: Origin = this.origin(), id: string = randomUUID()): JobSpec {
    return { task: 'restore', owner: OWNER, host, id, origin };
  }

  convertJobSpec({ host }: Manager, origin: Origin, acceptLoss?: LossKind[]): JobSpec {
    return { task: 'restore', owner: OWNER, host, id: randomUUID(), origin, convert: { acceptLoss } };
  }

  /** A backup's id or name. When absent, the newest. */
  origin(backup?: string): Extract<Origin, { kind: 'backup' }> {
    return { kind: 'backup', store: this.store, instance: OWNER.name, backup };
  }

  async run(jobSpec: JobSpec, manager?: Manager, options?: RunOptions): Promise<Ended> {
    return (await this.start(jobSpec, manager, options)).ended;
  }

  async backUp(manager: Manager, changes?: Partial<BackupJobSpec>, options?: RunOptions): Promise<Of<'backedUp'>> {
    const { code, result, log } = await this.run(this.backupJobSpec(manager, changes), manager, options);
    assert.ok(code === 0 && result?.outcome === 'backedUp', log);
    return result;
  }

  async restore(manager: Manager, origin?: Origin, id?: string): Promise<Of<'restored'>> {
    const { code, result, log } = await this.run(this.restoreJobSpec(manager, origin, id), manager);
    assert.ok(code === 0 && result?.outcome === 'restored', log);
    return result;
  }

  drillJobSpec(): Extract<JobSpec, { task: 'drill' }> {
    return { task: 'drill', owner: OWNER, store: this.store };
  }

  async drill(): Promise<Of<'drilled'>> {
    const { code, result, log } = await this.run(this.drillJobSpec());
    assert.ok(code === 0 && result?.outcome === 'drilled', log);
    return result;
  }

  /** Runs a Job that must fail. */
  async fail(jobSpec: JobSpec, manager?: Manager, options?: RunOptions): Promise<Of<'failed'> & Omit<Ended, 'result'>> {
    const { code, result, log } = await this.run(jobSpec, manager, options);
    assert.ok(code !== 0 && result?.outcome === 'failed', log);
    return { ...result, code, log };
  }

  async manifestAt(location: string): Promise<Manifest> {
    const reading = parseManifest(await readFile(this.besides(location, MANIFEST_NAME), 'utf8'));
    assert.equal(reading.kind, 'valid');
    return reading.manifest;
  }

  /** The path of a file in the folder of a backup in the volume store. */
  besides(location: string, name: string): string {
    return join(this.storeDir, location, '..', name);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const { child } of this.#runs) child.kill('SIGKILL');
    await Promise.allSettled(this.#runs.map(({ ended }) => ended));
    await rm(this.#dir, { recursive: true, force: true });
  }
}

async function pathOf(program: string): Promise<string> {
  for (const folder of (process.env.PATH ?? '').split(delimiter)) {
    if (await exists(join(folder, program))) return join(folder, program);
  }
  throw new Error(`${program} is not on PATH. npm test installs it.`);
}
