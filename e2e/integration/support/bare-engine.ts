import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Settings } from '../../../server/engine/config-file.ts';
import { signal } from '../../../server/engine/process.ts';
import { plainClient } from './client.ts';

/** A terminal's interrupt does not reach a process in a group of its own. */
const running = new Set<ChildProcess>();
process.once('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** An engine with no manager, on a Unix socket of its own. */
export class BareEngine implements AsyncDisposable {
  readonly log: string[] = [];
  readonly #child: ChildProcess;
  readonly #ended: Promise<unknown>;
  readonly #runDir: string;
  readonly #clients: Redis[] = [];

  private constructor(program: string, runDir: string, settings: Settings) {
    this.#runDir = runDir;
    const directives = { port: '0', unixsocket: this.#socket, save: '', ...settings };
    const args = Object.entries(directives).flatMap(([name, value]) => [`--${name}`, value]);
    // A group of its own, so that a signal reaches its forks too.
    const child = spawn(program, args, { detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => this.log.push(line));
    }
    child.once('exit', () => this.#signalGroup('SIGKILL'));
    this.#child = child;
    running.add(child);
    this.#ended = once(child, 'close').finally(() => running.delete(child));
  }

  static async start(program: string, dir: string, settings: Settings): Promise<BareEngine> {
    return new BareEngine(program, await mkdtemp(join(tmpdir(), 'pkv-bare-')), { dir, ...settings });
  }

  get #socket(): string {
    return join(this.#runDir, 'engine.sock');
  }

  /** A client that neither retries nor queues, once the data is loaded. Undefined if the engine exits first. */
  async loaded(): Promise<Redis | undefined> {
    const deadline = AbortSignal.timeout(300_000);
    let client: Redis | undefined;
    while (running.has(this.#child)) {
      client ??= await this.#connect().catch(() => undefined);
      if ((await client?.dbsize().catch(() => undefined)) !== undefined) return client;
      await sleep(5, undefined, { signal: deadline });
    }
    return undefined;
  }

  async #connect(): Promise<Redis> {
    const client = plainClient({ path: this.#socket });
    await client.connect();
    this.#clients.push(client);
    return client;
  }

  /** SIGTERM, and SIGKILL if the engine has not gone within the grace period, as from the kubelet. */
  async stop(graceMs: number): Promise<void> {
    this.#child.kill('SIGTERM');
    const timer = setTimeout(() => this.#signalGroup('SIGKILL'), graceMs);
    await this.#ended;
    clearTimeout(timer);
  }

  /** `whileFrozen` runs when neither the engine nor its forks can act. */
  async kill(whileFrozen?: () => Promise<void>): Promise<void> {
    this.#signalGroup('SIGSTOP');
    try {
      await whileFrozen?.();
    } finally {
      this.#signalGroup('SIGKILL');
    }
    await this.#ended;
  }

  #signalGroup(name: NodeJS.Signals): void {
    if (running.has(this.#child) && this.#child.pid !== undefined) signal(-this.#child.pid, name);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const client of this.#clients) client.disconnect();
    await this.kill();
    await rm(this.#runDir, { recursive: true, force: true });
  }
}
