/** Reads a backup back into the plain stream that it was made from. */
import { describeRelease, type EngineRelease } from '../../../protocol/engine.ts';
import { newestFormats, readsFormat } from '../../engine/abilities.ts';
import { conversionAdviceFor } from '../../formats/convert/target.ts';
import { parseRdbHeader, type RdbFormat } from '../../formats/rdb/header.ts';
import { causeOf, failedFor, Failure } from '../../io/failure.ts';
import { withProgress } from '../../io/progress.ts';
import { decrypt } from '../../io/streams/age.ts';
import { differenceOf, Meter } from '../../io/streams/digest.ts';
import { decompress } from '../../io/streams/zstd.ts';
import type { TaskContext } from '../../io/task.ts';
import { OBJECT_MISSING, type Store } from '../../objectstore/store.ts';
import { writersOf } from '../../recovery/compatibility.ts';
import { dataKeyOf, type Backup } from './catalog.ts';
import { readKeys } from './keys.ts';
import type { Manifest } from './manifest.ts';

/**
 * Fails at once if the keys or the engine do not fit. Each call of the result reads from the start, and its stream ends
 * well only if both hashes are right.
 */
export async function openBackup(
  store: Store,
  backup: Backup,
  context: TaskContext,
): Promise<() => AsyncIterable<Buffer>> {
  const { manifest } = backup;
  await checkFormat(`Backup ${manifest.id}`, parseRdbHeader(manifest.rdb?.header ?? ''), context, manifest.engine);
  return openInAnyFormat(store, backup, context);
}

/** As `openBackup`, for a reader other than the engine. */
export async function openInAnyFormat(
  store: Store,
  backup: Backup,
  context: TaskContext,
): Promise<() => AsyncIterable<Buffer>> {
  const identities = await identitiesFor(backup.manifest, context);
  return () => readPlain(store, backup, identities, context);
}

export async function checkFormat(
  what: string,
  format: RdbFormat | undefined,
  context: TaskContext,
  writer?: EngineRelease,
): Promise<void> {
  if (format === undefined || (await readsFormat(context, format))) return;
  throw await incompatible(what, format, context, writer);
}

export async function incompatible(
  what: string,
  format: RdbFormat,
  context: TaskContext,
  writer?: EngineRelease,
): Promise<Failure> {
  const { engine } = context;
  const origin = writer === undefined ? (writersOf(format) ?? 'a later engine') : describeRelease(writer);
  const newest = (await newestFormats(context)).map(({ header }) => header).join(', ');
  return new Failure(
    'IncompatibleFormat',
    `${what} is in format ${format.header}, from ${origin}. ${describeRelease(engine)} cannot read that; it reads ` +
      `${newest} and older. Restore it into an instance whose spec.engine and spec.version run ${origin}.` +
      conversionAdviceFor(format, engine),
  );
}

async function identitiesFor(
  { id, recipients }: Manifest,
  context: TaskContext,
): Promise<readonly string[] | undefined> {
  if (recipients === undefined) return undefined;
  const { identities, readable } = await readKeys(context.keysDir);
  if (readable.some((recipient) => recipients.includes(recipient))) return identities;
  const held = identities.length === 0 ? 'the Job was given no identity' : 'no identity in the encryption Secret fits';
  const next = 'Add the AGE-SECRET-KEY line of one of them to the Secret that encryption.secretName names.';
  throw new Failure('WrongKey', `Backup ${id} is encrypted to ${recipients.join(', ')}, and ${held}. ${next}`);
}

function damaged(store: Store, backup: Backup, problem: string): Failure {
  const next = 'Use another backup, and check the store.';
  return new Failure('BackupDamaged', `${store.locate(dataKeyOf(backup))} is damaged: ${problem}. ${next}`);
}

async function* readPlain(
  store: Store,
  backup: Backup,
  identities: readonly string[] | undefined,
  { log, signal }: TaskContext,
): AsyncGenerator<Buffer> {
  const { manifest } = backup;
  const [stored, plain] = [new Meter(), new Meter()];
  async function* compressed(): AsyncGenerator<Buffer> {
    const chunks = stored.pass(withProgress(store.read(dataKeyOf(backup)), log, 'Download', manifest.stored.bytes));
    yield* identities === undefined ? chunks : decrypt(chunks, identities);
    const difference = differenceOf(stored.digest, manifest.stored);
    if (difference !== undefined) throw damaged(store, backup, `it ${difference}`);
  }

  try {
    yield* plain.pass(decompress(compressed()));
  } catch (error) {
    signal.throwIfAborted();
    if (failedFor(error, OBJECT_MISSING)) throw damaged(store, backup, 'it is gone, though its manifest is there');
    throw error instanceof Failure ? error : damaged(store, backup, `it does not decode (${causeOf(error)})`);
  }
  const difference = differenceOf(plain.digest, manifest.plain);
  if (difference !== undefined) throw damaged(store, backup, `its content ${difference}`);
}
