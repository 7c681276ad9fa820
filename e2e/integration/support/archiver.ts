import assert from 'node:assert/strict';
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { CATCH_UP_ROUTE, type Window } from '../../../protocol/archive.ts';
import { JOB_ENV, type ArchiverSpec, type Origin, type Owner, type PointSummary } from '../../../protocol/jobs.ts';
import { OWNER, type Jobs } from './jobs.ts';
import type { Manager, PartialSpec } from './manager.ts';
import { shipped } from './program.ts';
import { until } from './until.ts';

/** The manager reads only the window from this. The archiver gets its store from its ArchiverSpec. */
export function continuous(spec: PartialSpec = {}, window = '72h'): PartialSpec {
  return { ...spec, backup: { store: { s3: { bucket: 'unused' } }, continuous: { window } } };
}

interface ArchiverOptions {
  readonly owner?: Owner;
  /** Where its pod runs. When absent, in the owner's. */
  readonly namespace?: string;
  readonly encrypted?: boolean;
  /** In seconds. When absent, as in a pod. */
  readonly pace?: { readonly tick?: number; readonly heartbeat?: number; readonly upkeep?: number };
}

/** The bundled archiver beside a manager, with the store and the keys that `jobs` has. */
export class Archiver implements AsyncDisposable {
  readonly log: string[] = [];
  readonly #manager: Manager;
  readonly #jobs: Jobs;
  readonly #options: ArchiverOptions;
  readonly #dir = mkdtempSync(join(tmpdir(), 'pkv-archiver-'));
  #run: { readonly child: ChildProcess; readonly ended: Promise<unknown> } | undefined;

  private constructor(manager: Manager, jobs: Jobs, options: ArchiverOptions) {
    this.#manager = manager;
    this.#jobs = jobs;
    this.#options = options;
    for (const name of ['s3', 'scratch']) mkdirSync(join(this.#dir, name));
  }

  static async beside(manager: Manager, jobs: Jobs, options: ArchiverOptions = {}): Promise<Archiver> {
    const archiver = new Archiver(manager, jobs, options);
    await archiver.mountS3Keys(jobs.env);
    await archiver.start();
    return archiver;
  }

  get pid(): number | undefined {
    return this.#run?.child.pid;
  }

  async mountS3Keys(keys: Readonly<Record<string, string>>): Promise<void> {
    for (const [name, value] of Object.entries(keys)) await writeFile(join(this.#dir, 's3', name), `${value}\n`);
  }

  async start(): Promise<void> {
    const { owner = OWNER, encrypted = false, pace } = this.#options;
    const { store, storeDir, keysDir, caDir, azureDir } = this.#jobs;
    const jobSpec: ArchiverSpec = { owner, store, encrypted, hasKeys: store.kind === 's3' };
    const mounts = {
      data: this.#manager.layout.root,
      run: this.#manager.runDir,
      store: storeDir,
      keys: keysDir,
      ca: caDir,
      azure: azureDir,
    };
    const flags = { ...mounts, 's3-keys': join(this.#dir, 's3'), scratch: join(this.#dir, 'scratch'), ...pace };
    const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
    const env = {
      PATH: process.env.PATH,
      HOME: this.#dir,
      NODE_COMPILE_CACHE: process.env.NODE_COMPILE_CACHE,
      AWS_EC2_METADATA_DISABLED: 'true',
      [JOB_ENV.jobSpec]: JSON.stringify(jobSpec),
      [JOB_ENV.namespace]: this.#options.namespace ?? owner.namespace,
    };
    const child = spawn(process.execPath, ['--max-semi-space-size=1', await shipped('archiver'), ...args], { env });
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => this.log.push(line));
    }
    this.#run = { child, ended: once(child, 'close') };
  }

  signal(name: NodeJS.Signals): void {
    this.#run?.child.kill(name);
  }

  async ended(): Promise<void> {
    await this.#run?.ended;
  }

  async kill(): Promise<void> {
    this.signal('SIGKILL');
    await this.ended();
  }

  /** Waits until a restore from the store would hold every write so far. */
  async caughtUp(): Promise<void> {
    const ask = async (): Promise<string> => {
      const answer = await this.#manager.fetch(CATCH_UP_ROUTE, { method: 'POST' });
      return answer.ok ? 'caught up' : `${await answer.text()} ${this.log.slice(-10).join('\n')}`;
    };
    await until(ask, (answer) => answer === 'caught up', 120);
  }

  /** Waits until the report shows windows that began for just these reasons, the last of them open. */
  async windows(...began: string[]): Promise<Window[]> {
    const { archive } = await this.#manager.until(({ archive: { windows = [] } = {} }) => {
      return windows.map((window) => window.began).join() === began.join() && windows.at(-1)?.to === undefined;
    });
    assert.ok(archive?.windows);
    return archive.windows;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.kill();
    await rm(this.#dir, { recursive: true, force: true });
  }
}

/** Waits for the next second to begin, and names it. A restore to it holds all that was written before the call. */
export async function nextSecond(): Promise<string> {
  const second = (Math.floor(Date.now() / 1000) + 1) * 1000;
  while (Date.now() < second) await sleep(second - Date.now());
  return new Date(second).toISOString().replace('.000Z', 'Z');
}

/** Restores as another instance does, which takes the archive for all that there is. */
export async function restoreCopy(jobs: Jobs, target: Manager, origin: Origin): Promise<PointSummary | undefined> {
  const owner = { ...OWNER, name: 'copy', uid: 'uid-of-copy' };
  const { result, log } = await jobs.run({ ...jobs.restoreJobSpec(target, origin), owner }, target);
  assert.ok(result?.outcome === 'restored', log);
  return result.point;
}

/** Without a time: the moment before the last flush. */
export function inArchive({ store }: Jobs, time?: string): Origin {
  return { kind: 'archive', store, instance: OWNER.name, time };
}
