/** Servers and a Sentinel that no operator runs, as a team has them before it moves in. */
import assert from 'node:assert/strict';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import type { Redis } from 'ioredis';
import { SENTINEL_PORT } from '../../../crds/names.ts';
import type { EngineName } from '../../../protocol/engine.ts';
import { plainClient } from './client.ts';
import { untilInfo } from './data.ts';
import { until } from './until.ts';

export const OLD_PASSWORD = 'old secret';

/** A Sentinel that is held up for 2 s would otherwise do nothing for 30 s, and say so in INFO. */
export const NEVER_TILT = ['SENTINEL', 'DEBUG', 'tilt-trigger', '600000', 'tilt-period', '1'] as const;

export interface OldServer {
  readonly port: number;
  readonly client: Redis;
  /** A Sentinel drops the clients of a server that it promotes. */
  readonly connect: () => Promise<Redis>;
  readonly kill: () => Promise<void>;
}

export class OldSetup implements AsyncDisposable {
  readonly host: string;
  readonly dir: string;
  readonly #engine: EngineName;
  readonly #stack = new AsyncDisposableStack();

  private constructor(engine: EngineName, host: string, dir: string) {
    this.#engine = engine;
    this.host = host;
    this.dir = dir;
    this.#stack.defer(() => rm(dir, { recursive: true, force: true }));
  }

  /** `host` is a loopback address of the test's own. */
  static async create(engine: EngineName, host: string): Promise<OldSetup> {
    return new OldSetup(engine, host, await mkdtemp(join(tmpdir(), 'pkv-old-')));
  }

  /** A server that is started again on the same port finds its files. */
  async server(port: number, ...lines: string[]): Promise<OldServer> {
    const login = [`requirepass "${OLD_PASSWORD}"`, `masterauth "${OLD_PASSWORD}"`];
    const defaults = ['save ""', 'repl-diskless-sync-delay 0', `replica-announce-ip ${this.host}`];
    const server = await this.#start(port, [...login, ...defaults, ...lines], OLD_PASSWORD);
    await untilInfo(server.client, 'loading', '0');
    return server;
  }

  async replicaOf(primary: OldServer, port: number): Promise<OldServer> {
    const replica = await this.server(port, `replicaof ${this.host} ${primary.port}`);
    await untilInfo(replica.client, 'master_link_status', 'up');
    return replica;
  }

  /** Its quorum is never reached, so it fails over only when told to. */
  async sentinel(primary: Pick<OldServer, 'port'>, password = '', ...extra: string[]): Promise<OldServer> {
    const lines = [
      `sentinel monitor mymaster ${this.host} ${primary.port} 2`,
      `sentinel auth-pass mymaster "${OLD_PASSWORD}"`,
      'sentinel down-after-milliseconds mymaster 2000',
      ...(password === '' ? [] : [`requirepass "${password}"`]),
    ];
    const sentinel = await this.#start(SENTINEL_PORT, [...lines, ...extra], password, '--sentinel');
    await sentinel.client.call(...NEVER_TILT);
    return sentinel;
  }

  async #start(port: number, lines: string[], password: string, ...flags: string[]): Promise<OldServer> {
    const dir = join(this.dir, String(port));
    await mkdir(dir, { recursive: true });
    const file = join(dir, 'server.conf');
    await writeFile(
      file,
      [`bind ${this.host}`, `port ${port}`, `dir ${dir}`, 'protected-mode no', ...lines].join('\n'),
    );
    const child = execa(`${this.#engine}-server`, [file, ...flags], { reject: false });
    const kill = async (): Promise<void> => {
      child.kill('SIGKILL');
      await child;
    };
    this.#stack.defer(kill);
    const connect = async (): Promise<Redis> => {
      const client = plainClient({ host: this.host, port, password });
      this.#stack.defer(() => client.disconnect());
      await client.connect();
      return client;
    };
    const client = await Promise.race([
      until(connect, () => true),
      child.then(({ stdout, stderr }) => stdout + stderr),
    ]);
    if (typeof client === 'string') assert.fail(client);
    return { port, client, connect, kill };
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#stack.disposeAsync();
  }
}

let addresses = 0;

/** For a test with no manager, whose address it could share. */
export function ownLoopback(): string {
  return `127.${1 + ((process.pid >> 8) % 63)}.${process.pid % 256}.${1 + (addresses++ % 254)}`;
}
