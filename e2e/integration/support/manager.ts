import { spawn, type ChildProcess } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Redis } from 'ioredis';
import { specSchema, type Spec, type SpecInput } from '../../../crds/persistentkv.ts';
import { bytesOf } from '../../../crds/quantity.ts';
import type { Status } from '../../../crds/status.ts';
import { passwordHashesOf } from '../../../protocol/credentials.ts';
import * as contract from '../../../protocol/manager.ts';
import { policyOf } from '../../../protocol/policy.ts';
import { POD_NAME_ENV } from '../../../protocol/replication.ts';
import { childrenOf, signal } from '../../../server/engine/process.ts';
import { MiB } from '../../../server/io/sizes.ts';
import { layoutOf, type Layout } from '../../../server/volume/layout.ts';
import { Cgroup } from './cgroup.ts';
import { plainClient } from './client.ts';
import { underMemoryLimit } from './memory-limit.ts';
import { shipped } from './program.ts';
import { until } from './until.ts';

export const PASSWORD = 'open sesame';

// Below the ephemeral range. Each manager has a loopback address of its own, so these never collide.
const ENGINE_PORT = 16_379;
const MANAGER_PORT = 19_121;
let managers = 0;

export type PartialSpec = Partial<SpecInput>;

export function parseSpec(input: PartialSpec): Spec {
  return specSchema.parse({ storage: { size: '1Gi' }, ...input });
}

/** The real manager and a real engine, on a folder and a loopback address. It plays the kubelet and the operator. */
export class Manager implements AsyncDisposable {
  readonly host = `127.${64 + ((process.pid >> 8) % 128)}.${process.pid % 256}.${1 + (managers++ % 254)}`;
  readonly port = ENGINE_PORT;
  readonly managerPort = MANAGER_PORT;
  readonly token = randomUUID();
  readonly layout: Layout;
  /** Every line of every run. */
  readonly log: string[] = [];
  /** What the kubelet would tell it of its pod. */
  pod: { readonly name: string; readonly uid: string } | undefined;
  /** What the operator would remember of the instance. `setSpec` passes it on. */
  status: Status | undefined;
  /** The instance's, which `setSpec` passes on too. */
  annotations: Record<string, string> = {};
  /** The instance's uid, which `setPassword` passes on. */
  archiveOwner: string | undefined;
  /** With TLS, the routes that need the token refuse `http`. */
  scheme: 'http' | 'https' = 'http';
  /** Another program to run than the one that ships. */
  program: string | undefined;
  /** Enforces the memory limit, if the first spec names a `memory.forkProtection`. Otherwise nothing does. */
  cgroup: Cgroup | undefined;
  readonly #dir: string;
  readonly #clients: Redis[] = [];
  #run: { readonly child: ChildProcess; readonly ended: Promise<number | null> } | undefined;
  #revision = '';
  #gracePeriod = 0;
  #memoryLimit: number | undefined;
  #passwords = 0;

  private constructor(dir: string, dataDir: string) {
    this.#dir = dir;
    this.layout = layoutOf(dataDir);
  }

  /** Prepares, and does not start. The data goes in `dataDir`, or in a new folder. */
  static async create(spec: PartialSpec, dataDir?: string): Promise<Manager> {
    const dir = await mkdtemp(join(tmpdir(), 'pkv-manager-'));
    const manager = new Manager(dir, dataDir ?? join(dir, 'data'));
    for (const name of ['data', 'policy', 'run']) await mkdir(join(dir, name));
    await manager.setSpec(spec);
    await manager.setPassword(PASSWORD);
    const limit = manager.#memoryLimit;
    if (limit !== undefined && spec.memory?.forkProtection) manager.cgroup = await Cgroup.create(limit);
    return manager;
  }

  static async serve(spec: PartialSpec, dataDir?: string): Promise<Manager> {
    const manager = await Manager.create(spec, dataDir);
    try {
      await manager.start();
    } catch (error) {
      await manager[Symbol.asyncDispose]();
      throw error;
    }
    return manager;
  }

  get runDir(): string {
    return join(this.#dir, 'run');
  }

  get pid(): number | undefined {
    return this.#run?.child.pid;
  }

  /**
   * With reserves of full size, a run of the tests writes and syncs tens of gigabytes, and every other fsync waits behind
   * those. A benchmark keeps the full size, and so does a volume of the test's own.
   */
  get #hasSmallReserve(): boolean {
    const isTest = process.env['NODE_TEST_CONTEXT'] !== undefined;
    return isTest && this.program === undefined && this.layout.root.startsWith(this.#dir);
  }

  /** For the message of a failure. The manager's own lines are counted apart, or a crash report would push them out. */
  get recentLog(): string {
    const [engine = [], own = []] = [true, false].map((wanted) =>
      this.log.filter((line) => line.includes('"from":"engine"') === wanted).slice(-15),
    );
    return [...engine, 'The manager:', ...own].map((line) => line.slice(0, 400)).join('\n');
  }

  /** Replaces the whole spec. It does not wait. */
  async setSpec(input: PartialSpec, bootstrap?: contract.Policy['bootstrap']): Promise<void> {
    const spec = parseSpec(input);
    const plain = policyOf(spec, this.status, this.annotations);
    const policy = {
      ...plain,
      bootstrap: bootstrap ?? plain.bootstrap,
      revision: plain.revision + (JSON.stringify(bootstrap) ?? ''),
    };
    this.#revision = policy.revision;
    this.#gracePeriod = spec.pod.terminationGracePeriodSeconds;
    this.#memoryLimit =
      spec.resources?.limits?.memory === undefined ? undefined : bytesOf(spec.resources.limits.memory);
    await this.mount(contract.POLICY_FILE, JSON.stringify(policy));
  }

  /** Answers the revision that the report shows once the password is in use. */
  async setPassword(password: string, bootstrapLogin?: contract.Credentials['bootstrapLogin']): Promise<string> {
    const revision = String(++this.#passwords);
    const passwordHashes = passwordHashesOf(Buffer.from(password));
    const tokenHash = createHash('sha256').update(this.token).digest('hex');
    await this.mount(
      contract.CREDENTIALS_FILE,
      JSON.stringify({ revision, passwordHashes, tokenHash, bootstrapLogin, archiveOwner: this.archiveOwner }),
    );
    return revision;
  }

  /** Replaces the credentials, with `PASSWORD` for "default" unless they give another. Answers their revision. */
  async setCredentials(more: Partial<contract.Credentials>): Promise<string> {
    const revision = String(++this.#passwords);
    const passwordHashes = passwordHashesOf(Buffer.from(PASSWORD));
    const tokenHash = createHash('sha256').update(this.token).digest('hex');
    await this.mount(contract.CREDENTIALS_FILE, JSON.stringify({ revision, passwordHashes, tokenHash, ...more }));
    return revision;
  }

  async mount(name: string, content: string): Promise<void> {
    await writeFile(join(this.#dir, name), content);
    await rename(join(this.#dir, name), join(this.#dir, 'policy', name));
  }

  /** Starts the process. It does not wait for the engine. */
  async spawn(env: NodeJS.ProcessEnv = {}): Promise<void> {
    const flags = {
      data: this.layout.root,
      policy: join(this.#dir, 'policy'),
      run: join(this.#dir, 'run'),
      host: this.host,
      port: ENGINE_PORT,
      'manager-port': MANAGER_PORT,
      ...(this.#hasSmallReserve && { 'max-reserve': 2 * MiB }),
    };
    const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
    const program = this.program ?? (await shipped('manager'));
    const command = [process.execPath, '--max-semi-space-size=1', program, ...args];
    const [file = '', ...words] = this.cgroup?.around(command) ?? command;
    const child = spawn(file, words, {
      env: {
        ...process.env,
        ...underMemoryLimit(this.cgroup ? undefined : this.#memoryLimit),
        ...env,
        [contract.MANAGER_ENV.gracePeriod]: String(this.#gracePeriod),
        [contract.MANAGER_ENV.podUid]: this.pod?.uid,
        [POD_NAME_ENV]: this.pod?.name,
      },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => this.log.push(line));
    }
    this.#run = { child, ended: once(child, 'close').then(() => child.exitCode) };
  }

  /** Starts, and waits until the spec is applied and clients are served. */
  async start(): Promise<contract.Report> {
    await this.spawn();
    return this.applied();
  }

  async apply(spec: PartialSpec): Promise<contract.Report> {
    await this.setSpec(spec);
    return this.applied();
  }

  applied(): Promise<contract.Report> {
    return this.until(({ serving, policy }) => serving.ok && policy.ok && policy.revision === this.#revision);
  }

  /** Waits until the manager has judged the spec, either way. */
  judged(): Promise<contract.Report> {
    return this.until(({ policy }) => policy.revision === this.#revision && policy.reason !== contract.APPLYING);
  }

  async until(accept: (report: contract.Report) => boolean, seconds?: number): Promise<contract.Report> {
    try {
      return await until(() => this.report(), accept, seconds);
    } catch (error) {
      throw new Error(`${String(error)}\n${this.recentLog}`, { cause: error });
    }
  }

  /** With the token, unless `init` has headers of its own. */
  fetch(route: string, init: RequestInit = {}): Promise<Response> {
    const headers = { authorization: `Bearer ${this.token}` };
    return fetch(`${this.scheme}://${this.host}:${MANAGER_PORT}${route}`, {
      signal: AbortSignal.timeout(60_000),
      headers,
      ...init,
    });
  }

  async report(): Promise<contract.Report> {
    return contract.reportSchema.parse(await (await this.fetch(contract.MANAGER_ROUTES.report)).json());
  }

  async connect(password: string = PASSWORD, username?: string): Promise<Redis> {
    const client = plainClient({ host: this.host, port: ENGINE_PORT, username, password });
    this.#clients.push(client);
    await client.connect();
    return client;
  }

  /** SIGTERM, as from the kubelet. Answers the exit code. */
  stop(): Promise<number | null> {
    this.#run?.child.kill('SIGTERM');
    return this.ended();
  }

  async ended(): Promise<number | null> {
    return (await this.#run?.ended) ?? null;
  }

  /** Stops the manager, the engine and its forks for as long as `meanwhile` takes, as a frozen node does. */
  async frozen(meanwhile: () => Promise<void>): Promise<void> {
    const family = this.pid === undefined ? [] : await freeze(this.pid);
    try {
      await meanwhile();
    } finally {
      for (const pid of family.toReversed()) signal(pid, 'SIGCONT');
    }
  }

  /** Stops the manager alone, so that all of `meanwhile` happens between two of its looks at the engine. */
  async blind(meanwhile: () => Promise<void>): Promise<void> {
    const { pid } = this;
    if (pid === undefined) throw new Error('The manager has not been started.');
    signal(pid, 'SIGSTOP');
    try {
      await meanwhile();
    } finally {
      signal(pid, 'SIGCONT');
    }
  }

  /** SIGKILL for the manager, the engine and its forks at once. `whileFrozen` runs when none of them can act. */
  async kill(whileFrozen?: () => Promise<void>): Promise<void> {
    const child = this.#run?.child;
    if (child?.pid === undefined || child.exitCode !== null || child.signalCode !== null) return whileFrozen?.();
    const family = await freeze(child.pid);
    try {
      await whileFrozen?.();
    } finally {
      for (const pid of family) signal(pid, 'SIGKILL');
    }
    await this.ended();
    for (const pid of family) await until(() => isGone(pid), Boolean);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const client of this.#clients) client.disconnect();
    await this.kill();
    await rm(this.#dir, { recursive: true, force: true });
    await this.cgroup?.[Symbol.asyncDispose]();
  }
}

async function threadStates(pid: number): Promise<{ state: string; threads: number } | undefined> {
  const status = await readFile(`/proc/${pid}/status`, 'latin1').catch(() => '');
  const state = /State:\s+(\w)/.exec(status)?.[1];
  return state === undefined ? undefined : { state, threads: Number(/Threads:\s+(\d+)/.exec(status)?.[1]) };
}

/** A zombie whose other threads still run has not closed its files yet. */
async function isGone(pid: number): Promise<boolean> {
  const found = await threadStates(pid);
  return found === undefined || (found.state === 'Z' && found.threads <= 1);
}

/** Stops a process and all below it, from the top, so that none can start another unseen. */
async function freeze(pid: number): Promise<number[]> {
  signal(pid, 'SIGSTOP');
  await until(
    () => threadStates(pid),
    (found) => found === undefined || 'TZ'.includes(found.state),
  );
  const below = await Promise.all(childrenOf(pid).map(freeze));
  return [pid, ...below.flat()];
}
