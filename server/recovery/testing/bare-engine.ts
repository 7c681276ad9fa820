import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { EngineProcess } from '../../engine/process.ts';

export type Settings = Readonly<Record<string, string>>;

/** A connection that neither retries nor queues, so that each command is sent once or fails. */
export async function connect(options: { path: string } | { port: number; password: string }): Promise<Redis> {
  const client = new Redis({
    host: '127.0.0.1',
    ...options,
    lazyConnect: true,
    retryStrategy: null,
    enableOfflineQueue: false,
    enableReadyCheck: false,
    autoResendUnfulfilledCommands: false,
    disableClientInfo: true,
  });
  // Each failure also rejects the command that met it.
  client.on('error', () => {});
  await client.connect();
  return client;
}

/** An engine with no manager, on a Unix socket of its own. */
export class BareEngine implements AsyncDisposable {
  readonly process: EngineProcess;
  readonly socket: string;
  readonly #runDir: string;
  #client: Redis | undefined;

  private constructor(process: EngineProcess, socket: string, runDir: string) {
    this.process = process;
    this.socket = socket;
    this.#runDir = runDir;
  }

  static async start(program: string, dir: string, settings: Settings): Promise<BareEngine> {
    const runDir = await mkdtemp(join(tmpdir(), 'pkv-bare-'));
    const socket = join(runDir, 'engine.sock');
    const directives = { port: '0', unixsocket: socket, dir: JSON.stringify(dir), save: '""', ...settings };
    const lines = Object.entries(directives).map(([name, value]) => `${name} ${value}\n`);
    await writeFile(join(runDir, 'engine.conf'), lines.join(''));
    return new BareEngine(new EngineProcess(program, join(runDir, 'engine.conf'), () => {}), socket, runDir);
  }

  /** A client, once the data is loaded. Undefined if the engine exits first. */
  async loaded(timeoutMs = 120_000): Promise<Redis | undefined> {
    const deadline = AbortSignal.timeout(timeoutMs);
    while (this.process.running) {
      this.#client ??= await connect({ path: this.socket }).catch(() => undefined);
      if ((await this.#client?.dbsize().catch(() => undefined)) !== undefined) return this.#client;
      await sleep(5, undefined, { signal: deadline });
    }
    return undefined;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#client?.disconnect();
    this.process.kill();
    await this.process.ended;
    await rm(this.#runDir, { recursive: true, force: true });
  }
}
