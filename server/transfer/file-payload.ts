/**
 * A user's own RDB or AOF. It is read twice: an AOF may start with an RDB, so only a whole pass tells which it is, and
 * that pass finds damage before the instance is sent anything.
 */
import type { Origin } from '../../protocol/jobs.ts';
import { readRdbFormat } from '../formats/rdb/header.ts';
import { failedFor, Failure } from '../io/failure.ts';
import { withProgress } from '../io/progress.ts';
import type { Chunks } from '../io/streams/chunks.ts';
import { Meter } from '../io/streams/digest.ts';
import { Reader } from '../io/streams/reader.ts';
import type { TaskContext } from '../io/task.ts';
import { openStore } from '../objectstore/open.ts';
import { keyOf, OBJECT_MISSING, type Store } from '../objectstore/store.ts';
import { checkFormat, incompatible } from '../repository/backups/open.ts';
import { inspect, type Inspection } from '../repository/inspect/inspect.ts';
import { filesOfAof } from './aof-folder.ts';
import type { Payload } from './payload.ts';
import { unpack } from './unpack.ts';

const LOOK_ALIKES: readonly (readonly [RegExp, string])[] = [
  [/^$/, 'is empty'],
  [/^(age-encryption\.org|-----BEGIN AGE)/, 'is encrypted with age'],
  [/^file \S+ seq /, "is an AOF's manifest, not the folder that holds it"],
  [/^PK|^.{257}ustar/s, 'is an archive'],
];

export async function filePayload(origin: Extract<Origin, { kind: 'file' }>, context: TaskContext): Promise<Payload> {
  const path = keyOf(origin.path);
  const store = await openStore(origin.store, context);
  const location = store.locate(path);
  const keys = await keysAt(store, path);
  async function* content(): AsyncGenerator<Buffer> {
    for (const key of keys) yield* unpack(store.read(key), store.locate(key));
  }

  const meter = new Meter();
  const { rdb, bytes } = await check(meter.pass(withProgress(content(), context.log, 'Check')), location, context);
  async function* read(): AsyncGenerator<Buffer> {
    const again = new Meter();
    await using reader = new Reader(again.pass(content()));
    yield* withProgress(reader.take(bytes), context.log, 'Upload', bytes);
    await reader.skip(Infinity);
    if (again.digest.sha256 === meter.digest.sha256) return;
    throw new Failure(
      'FileChanged',
      `${location} changed while it was read. Restore from a copy that nothing writes to.`,
    );
  }
  return { format: rdb?.bytes === bytes ? 'rdb' : 'aof', bytes, facts: {}, read };
}

/** A file is tried first, since that needs no right to list the bucket. */
async function keysAt(store: Store, path: string): Promise<string[]> {
  try {
    if (path === '') return await filesOfAof(store, path, await store.list(path));
    await using reader = new Reader(store.read(path));
    await reader.peek(1);
    return [path];
  } catch (error) {
    const objects = path !== '' && failedFor(error, OBJECT_MISSING) ? await store.list(path) : [];
    if (objects.length === 0) throw error;
    return filesOfAof(store, path, objects);
  }
}

async function check(chunks: Chunks, location: string, context: TaskContext): Promise<Inspection> {
  await using reader = new Reader(chunks);
  const format = await readRdbFormat(reader);
  checkFormat(location, format, context.engine);
  const start = (await reader.peek(512)).toString('latin1', 0, 512);
  if (format === undefined && !/^(\*\d|#)/.test(start)) {
    const what = LOOK_ALIKES.find(([pattern]) => pattern.test(start))?.[1] ?? 'is neither an RDB nor an AOF';
    const next = 'Name an RDB or AOF that is plain, gzip or zstd, or a folder with an AOF manifest.';
    throw new Failure('UnknownFile', `${location} ${what}. ${next}`);
  }
  const verdict = await inspect(reader.take(), context);
  if (verdict.kind === 'valid') return verdict;
  if (verdict.kind === 'unknownFormat') throw incompatible(location, verdict.format, context.engine);
  const repair =
    verdict.part === 'rdb' ? '' : `, or accept the loss from there on with ${context.engine.name}-check-aof --fix`;
  throw new Failure('FileDamaged', `${location} ${verdict.problem}. Copy it again${repair}.`);
}
