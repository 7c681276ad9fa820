/**
 * A user's own RDB or AOF. It is read twice: an AOF may start with an RDB, so only a whole pass tells which it is, and
 * that pass finds damage before the instance is sent anything.
 */
import type { Origin } from '../../protocol/jobs.ts';
import { liveFilesOf, parseManifest } from '../formats/aof/manifest.ts';
import { readRdbFormat } from '../formats/rdb/header.ts';
import { failedFor, Failure } from '../io/failure.ts';
import { withProgress } from '../io/progress.ts';
import { MiB } from '../io/sizes.ts';
import type { Chunks } from '../io/streams/chunks.ts';
import { Meter } from '../io/streams/digest.ts';
import { Reader } from '../io/streams/reader.ts';
import type { TaskContext } from '../io/task.ts';
import { openStore } from '../objectstore/open.ts';
import { joinKey, keyOf, OBJECT_MISSING, type Store, type StoredObject } from '../objectstore/store.ts';
import { checkFormat, incompatible } from '../repository/backups/open.ts';
import { inspect, type Inspection } from '../repository/inspect/inspect.ts';
import type { Payload } from './payload.ts';
import { unpack } from './unpack.ts';

const LOOK_ALIKES: readonly (readonly [RegExp, string])[] = [
  [/^$/, 'is empty'],
  [/^(age-encryption\.org|-----BEGIN AGE)/, 'is encrypted with age'],
  [/^file \S+ seq /, "is an AOF's manifest, not the folder that holds it"],
  [/^PK|^.{257}ustar/s, 'is an archive'],
];

/** The files of a multi-part AOF, in the order of replay. Joined, they are an AOF of one file. */
async function filesOfAof(store: Store, folder: string, objects: readonly StoredObject[]): Promise<string[]> {
  const nameOf = ({ key }: StoredObject): string => key.slice(folder === '' ? 0 : folder.length + 1);
  const files = new Map(objects.map((object) => [nameOf(object), object]));
  // The engine writes a new manifest under a temporary name.
  const [name, ...others] = [...files.keys()].filter((each) => /^(?!temp-)[^/]+\.manifest$/.test(each));
  if (name === undefined || others.length > 0) {
    const what = `${store.locate(folder)} is a folder with ${name === undefined ? 'no' : 'more than one'} AOF manifest`;
    throw new Failure('UnknownFile', `${what}. Name an RDB file, an AOF file, or a folder such as appendonlydir.`);
  }

  const location = store.locate(joinKey(folder, name));
  const damaged = (problem: string): Failure =>
    new Failure('FileDamaged', `${location} ${problem}. Copy the folder again.`);
  await using reader = new Reader(store.read(joinKey(folder, name)));
  const reading = parseManifest((await reader.peek(MiB)).toString('latin1'));
  if (reading.kind === 'invalid') throw damaged(reading.problem);
  return liveFilesOf(reading.manifest).map((entry) => {
    const file = files.get(entry.name);
    if (file === undefined) throw damaged(`lists ${entry.name}, which is not there`);
    // The engine would start without such a base, and so without most of the data.
    if (file.bytes === 0 && entry.name.endsWith('.rdb')) throw damaged(`lists ${entry.name}, which is empty`);
    return file.key;
  });
}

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
