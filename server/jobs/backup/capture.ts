/** One pass over an instance's data, which checks it and stores it at once. */
import { once } from 'node:events';
import type { Writable } from 'node:stream';
import { describeRelease } from '../../../protocol/engine.ts';
import { isOtherRelease } from '../../engine/deep-validation.ts';
import { Failure } from '../../io/failure.ts';
import { withProgress } from '../../io/progress.ts';
import { MiB } from '../../io/sizes.ts';
import { encrypt } from '../../io/streams/age.ts';
import type { Chunks } from '../../io/streams/chunks.ts';
import { Meter, type Digest } from '../../io/streams/digest.ts';
import { createCompressor } from '../../io/streams/zstd.ts';
import type { TaskContext } from '../../io/task.ts';
import type { Store } from '../../objectstore/store.ts';
import { inspect, type Inspection, type Verdict } from '../../repository/inspect/inspect.ts';
import type { Source } from './source/source.ts';

interface Target {
  readonly store: Store;
  readonly key: string;
  readonly recipients: readonly string[] | undefined;
}

interface Capture {
  readonly inspection: Inspection;
  readonly plain: Digest;
  readonly stored: Digest;
}

/** Lets the compressor's thread work while this one reads on. */
const COMPRESSOR_BUFFER = MiB;

export async function capture(
  source: Source,
  { store, key, recipients }: Target,
  outer: TaskContext,
): Promise<Capture> {
  const failed = new AbortController();
  const context = { ...outer, signal: AbortSignal.any([outer.signal, failed.signal]) };
  const [plain, stored] = [new Meter(), new Meter()];
  const compressor = createCompressor().on('error', () => {});
  const fail = (error: unknown): undefined => {
    failed.abort(error);
    compressor.destroy(new Error('The backup failed.'));
    return undefined;
  };

  const check = async (): Promise<Inspection> => {
    const read = plain.pass(withProgress(source.chunks, context.log, 'Backup', source.bytes));
    const verdict = await inspect(copiedTo(compressor, read, context.signal), context, source.onCommand);
    if (verdict.kind !== 'valid') throw invalidDataFailure(verdict, source, context);
    // Only now can the object come to be.
    compressor.end();
    return verdict;
  };
  const packed = stored.pass(recipients === undefined ? compressor : encrypt(compressor, recipients));
  // An RDB is nearly always smaller than the memory that it came from, and compression only adds to the slack.
  const atMost = 1.25 * (source.bytes ?? source.engine.usedMemory);
  const [inspection] = await Promise.all([check().catch(fail), store.write(key, packed, atMost).catch(fail)]);
  if (inspection === undefined || failed.signal.aborted) throw failed.signal.reason;
  return { inspection, plain: plain.digest, stored: stored.digest };
}

async function* copiedTo(copy: Writable, chunks: Chunks, signal: AbortSignal): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    signal.throwIfAborted();
    copy.write(chunk);
    if (copy.writableLength > COMPRESSOR_BUFFER) await once(copy, 'drain', { signal });
    yield chunk;
  }
}

function invalidDataFailure(
  verdict: Exclude<Verdict, Inspection>,
  { format, engine }: Source,
  context: TaskContext,
): Failure {
  if (verdict.kind !== 'damaged') {
    const header = verdict.kind === 'unknownFormat' ? verdict.format.header : verdict.signature;
    const what = `${describeRelease(engine)} wrote format ${header}`;
    const why = `which ${describeRelease(context.engine)} in the Job's image cannot check`;
    return new Failure('IncompatibleFormat', `${what}, ${why}. Back up again once the pod runs spec.image.`);
  }
  if (verdict.part === 'listpack' && isOtherRelease(engine, context.engine)) {
    const what = `${describeRelease(context.engine)} in the Job's image cannot check an entry that ${describeRelease(engine)} wrote`;
    const next = 'Back up again once the pod and the Job run the same release. See docs/versions.md.';
    return new Failure('IncompatibleFormat', `${what}, since the two may lay it out differently. ${next}`);
  }
  const next =
    format === 'aof'
      ? 'The files on the volume may be damaged: run BGREWRITEAOF, or back up with method RDB, before any restart.'
      : "See the instance's log.";
  const message = `The instance's ${format.toUpperCase()} ${verdict.problem}, so no backup was kept. ${next}`;
  return new Failure('VerificationFailed', message, 'retry');
}
