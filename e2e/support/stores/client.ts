import { mkdir, mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import type { StoreAddress } from '../../../protocol/jobs.ts';
import { findEngine } from '../../../server/engine/binary.ts';
import { parseOptions, type TaskContext } from '../../../server/io/task.ts';
import { openStore } from '../../../server/objectstore/open.ts';
import type { Store } from '../../../server/objectstore/store.ts';
import { mountSecret } from '../../integration/support/secret.ts';

/** Opens stores in this process, with the mounts that a Job would have. S3 keys are global, so use one at a time. */
export class StoreClient implements AsyncDisposable {
  readonly context: TaskContext;
  readonly #dir: AsyncDisposable;

  private constructor(dir: AsyncDisposable, context: TaskContext) {
    this.#dir = dir;
    this.context = context;
  }

  static async create(): Promise<StoreClient> {
    const dir = await mkdtempDisposable(join(tmpdir(), 'pkv-client-'));
    const mounts = ['store', 'scratch', 'ca', 'azure'];
    for (const name of mounts) await mkdir(join(dir.path, name));
    const flags = mounts.map((name) => `--${name}=${join(dir.path, name)}`);
    const engine = await findEngine('valkey');
    const rest = { engine, log: pino({ level: 'silent' }), signal: new AbortController().signal };
    return new StoreClient(dir, { ...parseOptions(flags, {}), ...rest });
  }

  async open(
    address: StoreAddress,
    secret: Readonly<Record<string, string>>,
    changes: Partial<TaskContext> = {},
  ): Promise<Store> {
    const onlyTheseKeys = { AWS_EC2_METADATA_DISABLED: 'true', AWS_PROFILE: '', AWS_SESSION_TOKEN: '' };
    if (address.kind === 'azure') await mountSecret(this.context.azureDir, secret);
    else Object.assign(process.env, onlyTheseKeys, secret);
    return openStore(address, { ...this.context, ...changes });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#dir[Symbol.asyncDispose]();
  }
}
