import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { StoreAddress } from '../../../protocol/jobs.ts';

export type ObjectAddress = Exclude<StoreAddress, { kind: 'volume' }>;

/** A real object store on a loopback address of this machine, with one bucket or container. */
export interface StoreServer<Address extends ObjectAddress = ObjectAddress> extends AsyncDisposable {
  readonly host: string;
  readonly port: number;
  /** The keys of a Secret that may do everything. */
  readonly env: Readonly<Record<string, string>>;
  address(prefix: string): Address;
}

let hosts = 0;

/** A server's program, with a folder and a loopback address of its own. It inherits no variables. */
export class ServerProcess implements AsyncDisposable {
  readonly host = `127.${64 + ((process.pid >> 8) % 60)}.${process.pid % 256}.${1 + (hosts++ % 254)}`;
  readonly dir = mkdtempSync(join(tmpdir(), 'pkv-store-'));
  #run: { readonly child: ChildProcess; readonly ended: Promise<unknown> } | undefined;

  start(program: string, args: readonly string[], variables: Readonly<Record<string, string>>): void {
    const env = { HOME: this.dir, ...variables };
    const child = spawn(program, args, { cwd: this.dir, env, stdio: 'ignore' });
    this.#run = { child, ended: once(child, 'close') };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#run?.child.kill('SIGKILL');
    await this.#run?.ended;
    await rm(this.dir, { recursive: true, force: true });
  }
}
