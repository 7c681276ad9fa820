import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { JOB_ENV } from '../../../protocol/jobs.ts';
import type { Jobs } from './jobs.ts';
import { shipped } from './program.ts';

interface Container {
  readonly jobSpec: object;
  readonly namespace: string;
  readonly path?: string;
  readonly flags: Readonly<Record<string, string | number>>;
}

/** A bundled program beside a manager, with the mounts of its container. */
export class Sidecar implements AsyncDisposable {
  readonly log: string[] = [];
  readonly #dir = mkdtempSync(join(tmpdir(), 'pkv-sidecar-'));
  #run: { readonly child: ChildProcess; readonly ended: Promise<unknown> } | undefined;

  constructor() {
    for (const name of ['s3', 'scratch']) mkdirSync(join(this.#dir, name));
  }

  get pid(): number | undefined {
    return this.#run?.child.pid;
  }

  async mountS3Keys(keys: Readonly<Record<string, string>>): Promise<void> {
    for (const [name, value] of Object.entries(keys)) await writeFile(join(this.#dir, 's3', name), `${value}\n`);
  }

  /** With the store and the keys that `jobs` has. */
  protected async spawn(
    program: 'archiver' | 'follower',
    { jobSpec, namespace, flags, path = process.env.PATH }: Container,
    jobs?: Jobs,
  ): Promise<void> {
    const ofStore = jobs && { store: jobs.storeDir, keys: jobs.keysDir, ca: jobs.caDir, azure: jobs.azureDir };
    const own = { 's3-keys': join(this.#dir, 's3'), scratch: join(this.#dir, 'scratch') };
    const args = Object.entries({ ...ofStore, ...own, ...flags }).map(([name, value]) => `--${name}=${value}`);
    const env = {
      PATH: path,
      HOME: this.#dir,
      NODE_COMPILE_CACHE: process.env.NODE_COMPILE_CACHE,
      AWS_EC2_METADATA_DISABLED: 'true',
      [JOB_ENV.jobSpec]: JSON.stringify(jobSpec),
      [JOB_ENV.namespace]: namespace,
    };
    const child = spawn(process.execPath, ['--max-semi-space-size=1', await shipped(program), ...args], { env });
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

  async [Symbol.asyncDispose](): Promise<void> {
    await this.kill();
    await rm(this.#dir, { recursive: true, force: true });
  }
}
