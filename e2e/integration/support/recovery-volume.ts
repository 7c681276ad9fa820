import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { cp, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { EngineBinary } from '../../../protocol/engine.ts';
import { findEngine } from '../../../server/engine/binary.ts';
import type { Settings } from '../../../server/engine/config-file.ts';
import { unlessMissing } from '../../../server/io/files.ts';
import { readAofFolder } from '../../../server/recovery/folder.ts';
import { explainLoadFailure, recover } from '../../../server/recovery/recover.ts';
import type { Recovery, RecoveryRequest } from '../../../server/recovery/request.ts';
import { layoutOf, type Layout } from '../../../server/volume/layout.ts';
import type { Repair } from '../../../server/volume/state-file.ts';
import { BareEngine } from './bare-engine.ts';

export const [VALKEY, REDIS] = await Promise.all([findEngine('valkey'), findEngine('redis')]);
export const ENGINES: readonly EngineBinary[] = [VALKEY, REDIS];

export type Conditions = Partial<RecoveryRequest>;
type Halt = Extract<Recovery, { kind: 'halted' }>;

/** What an engine serves from a volume whose keys are `key:N`, each with `valueOf(N)`. */
interface Served {
  readonly source: string;
  /** The keys are numbered from 1 to this, with no gap. */
  readonly keys: number;
}

export function valueOf(number: number): string {
  return `secret-value-${number}`;
}

export async function writeKeys(client: Redis, first: number, last: number): Promise<void> {
  const numbers = Array.from({ length: last - first + 1 }, (_, index) => first + index);
  await Promise.all(numbers.map((number) => client.set(`key:${number}`, valueOf(number))));
}

export async function rewrite(client: Redis): Promise<void> {
  await client.bgrewriteaof();
  const signal = AbortSignal.timeout(60_000);
  while (/aof_rewrite_(in_progress|scheduled):1/.test(await client.info('persistence'))) {
    await sleep(5, null, { signal });
  }
}

/** A folder that real engines write, a test damages, and recovery then prepares as the manager would have it do. */
export class TestVolume implements AsyncDisposable {
  readonly engine: EngineBinary;
  readonly layout: Layout;
  /** By key, as the manager counts them. */
  readonly repairs = new Map<string, Repair>();

  constructor(engine: EngineBinary, root: string) {
    this.engine = engine;
    this.layout = layoutOf(root);
  }

  static async create(engine: EngineBinary): Promise<TestVolume> {
    return new TestVolume(engine, await mkdtemp(join(tmpdir(), 'pkv-recovery-')));
  }

  async copy(engine = this.engine): Promise<TestVolume> {
    const copy = await TestVolume.create(engine);
    await cp(this.layout.root, copy.layout.root, { recursive: true });
    return copy;
  }

  /** The path of an AOF file, by the end of its name, such as `2.incr.aof`. */
  aof(ending: string): string {
    return join(this.layout.aofDir, `appendonly.aof.${ending}`);
  }

  /** Runs a bare engine, and kills it. Every write is on the disk by then. */
  async run(work: (client: Redis) => Promise<unknown>, settings: Settings = {}): Promise<void> {
    const all = { appendonly: 'yes', appendfsync: 'no', ...settings };
    await using engine = await BareEngine.start(this.engine.program, this.layout.root, all);
    await work((await engine.loaded()) ?? assert.fail(engine.log.join('\n')));
  }

  async edit(path: string, change: (content: string) => string): Promise<void> {
    await writeFile(path, change(await readFile(path, 'latin1')), 'latin1');
  }

  async seal(): Promise<Conditions> {
    const { files } = await readAofFolder(this.layout);
    return { sealedSizes: Object.fromEntries([...files].map(([name, { size }]) => [name, size])) };
  }

  request(conditions: Conditions = {}): RecoveryRequest {
    return {
      layout: this.layout,
      source: 'aof',
      engine: this.engine,
      writer: this.engine,
      onCorruption: 'Halt',
      hadWriteError: false,
      signal: new AbortController().signal,
      record: (repair) => {
        if (!this.repairs.has(repair.key)) this.repairs.set(repair.key, repair);
        return Promise.resolve();
      },
      ...conditions,
    };
  }

  async start(conditions: Conditions = {}): Promise<Served | Halt> {
    let recovery = await recover(this.request(conditions));
    for (let attempt = 0; recovery.kind === 'ready'; attempt++) {
      assert.ok(attempt < 3, 'Recovery keeps answering ready for files that the engine refuses.');
      const { source } = recovery;
      const settings = { appendonly: source === 'aof' ? 'yes' : 'no', 'aof-load-truncated': 'no' };
      await using engine = await BareEngine.start(this.engine.program, this.layout.root, settings);
      const client = await engine.loaded();
      if (client !== undefined) return { source, keys: await countKeys(client) };
      assert.ok(source !== 'none');
      recovery = await explainLoadFailure(this.request({ ...conditions, source }), engine.log);
    }
    return recovery;
  }

  /** Starts, and asserts that it halts with every file as it was and no key or value in the message. */
  async halts(conditions: Conditions = {}): Promise<Halt> {
    const before = await this.digests();
    const outcome = await this.start(conditions);
    assert.ok('kind' in outcome, `It started: ${JSON.stringify(outcome)}`);
    assert.deepEqual(await this.digests(), before);
    assert.deepEqual(this.reasons(), []);
    assert.doesNotMatch(outcome.message, /key:|secret/);
    return outcome;
  }

  reasons(): string[] {
    return [...this.repairs.values()].map(({ reason }) => reason);
  }

  /** A hash of each file under the folder, by its path from there. */
  async digests(folder = this.layout.root): Promise<Record<string, string>> {
    const digests: Record<string, string> = {};
    for (const entry of (await unlessMissing(readdir(folder, { recursive: true, withFileTypes: true }))) ?? []) {
      const path = join(entry.parentPath, entry.name);
      if (entry.isFile()) digests[relative(folder, path)] = digestOf(await readFile(path));
    }
    return digests;
  }

  /** The hashes of the files in the quarantine, by name, whatever entry they are in. */
  async quarantined(): Promise<Record<string, string>> {
    const digests = Object.entries(await this.digests(this.layout.quarantine));
    return Object.fromEntries(digests.map(([path, digest]) => [path.slice(path.lastIndexOf('/') + 1), digest]));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await rm(this.layout.root, { recursive: true, force: true });
  }
}

/** Such as `REDIS0012`. */
export async function headerWrittenBy(engine: EngineBinary): Promise<string> {
  await using volume = await TestVolume.create(engine);
  await volume.run((client) => client.save());
  return (await readFile(volume.layout.snapshot, 'latin1')).slice(0, 9);
}

export function digestOf(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex');
}

async function countKeys(client: Redis): Promise<number> {
  const numbers = Array.from({ length: await client.dbsize() }, (_, index) => index + 1);
  if (numbers.length > 0) assert.deepEqual(await client.mget(numbers.map((n) => `key:${n}`)), numbers.map(valueOf));
  return numbers.length;
}
