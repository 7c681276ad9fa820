/**
 * A user's own RDB or AOF. It is read twice: an AOF may start with an RDB, so only a whole pass tells which it is, and
 * that pass finds damage before the instance is sent anything.
 */
import { describeRelease } from '../../protocol/engine.ts';
import type { Convert, Origin } from '../../protocol/jobs.ts';
import { needsConversion } from '../formats/convert/target.ts';
import { findDump, type Files, type FoundDump } from '../formats/dump/find.ts';
import { formatOf, headOf } from '../formats/dump/folder.ts';
import { endsWithItsChecksum, startsWithWholeRdb } from '../formats/rdb/checksum.ts';
import { readRdbFormat } from '../formats/rdb/header.ts';
import { Failure, unlessFailedFor } from '../io/failure.ts';
import { withProgress } from '../io/progress.ts';
import type { Chunks } from '../io/streams/chunks.ts';
import { Meter } from '../io/streams/digest.ts';
import { Reader } from '../io/streams/reader.ts';
import type { TaskContext } from '../io/task.ts';
import { openStore } from '../objectstore/open.ts';
import { keyOf, missing, OBJECT_MISSING, type Store } from '../objectstore/store.ts';
import { unknownSignatureRefusal } from '../recovery/compatibility.ts';
import { otherLayoutRefusal } from '../recovery/layout.ts';
import { checkFormat, incompatible } from '../repository/backups/open.ts';
import { inspect, type Inspection } from '../repository/inspect/inspect.ts';
import { convertedPayload } from './converted-payload.ts';
import type { Payload } from './payload.ts';

/** A file is found by reading it, since that needs no right to list the bucket. */
function filesIn(store: Store): Files {
  return {
    locate: (path) => store.locate(keyOf(path)),
    read: (path) => store.read(keyOf(path)),
    isFile: async (path) =>
      path !== '' && (await unlessFailedFor(OBJECT_MISSING, headOf(store.read(keyOf(path)), 1))) !== undefined,
    async list(path): Promise<string[]> {
      const folder = keyOf(path);
      return (await store.list(folder)).map(({ key }) => key.slice(folder === '' ? 0 : folder.length + 1));
    },
  };
}

/** `label` names it in messages, in place of its location. */
export async function filePayload(
  origin: Extract<Origin, { kind: 'file' }>,
  convert: Convert | undefined,
  context: TaskContext,
  label?: string,
): Promise<Payload> {
  const path = keyOf(origin.path);
  const store = await openStore(origin.store, context);
  const location = label ?? store.locate(path);
  const dump = await findDump(filesIn(store), path);
  if (dump === undefined) throw missing(location);
  const content = (): Chunks => dump.read();
  if (convert && needsConversion(await formatOf(content()), context.engine)) {
    return convertedPayload({ label: location, read: content }, convert, context);
  }

  const meter = new Meter();
  const checked = meter.pass(withProgress(content(), context.log, 'Check'));
  const { rdb, bytes } = await check(checked, dump, location, context);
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

async function check(chunks: Chunks, dump: FoundDump, location: string, context: TaskContext): Promise<Inspection> {
  await using reader = new Reader(chunks);
  await checkFormat(location, await readRdbFormat(reader), context);
  const verdict = await inspect(reader.take(), context);
  if (verdict.kind === 'valid') return verdict;
  if (verdict.kind === 'unknownFormat') throw await incompatible(location, verdict.format, context);
  if (verdict.kind === 'unknownSignature') {
    throw new Failure('IncompatibleFormat', unknownSignatureRefusal(location, verdict.signature, context.engine));
  }
  if (verdict.part === 'listpack' && (await startsWithWholeRdb(dump.read()))) {
    throw new Failure('IncompatibleFormat', otherLayoutRefusal(location, context));
  }
  if (verdict.part === 'rdb' && (await endsWithItsChecksum(dump.read()))) {
    throw new Failure(
      'IncompatibleFormat',
      `${location} is intact, but holds a type of data that ${describeRelease(context.engine)} cannot read. ` +
        'Restore it into an instance whose spec.engine and spec.version run the engine that wrote it.',
    );
  }
  const repair =
    verdict.part !== 'commands' ? '' : `, or accept the loss from there on with ${context.engine.name}-check-aof --fix`;
  throw new Failure('FileDamaged', `${location} ${verdict.problem}. Copy it again${repair}.`);
}
