import { Failure } from '../io/failure.ts';
import { withProgress } from '../io/progress.ts';
import { differenceOf, Meter, type Digest } from '../io/streams/digest.ts';
import { releaseIfWhole } from '../io/streams/release.ts';
import type { TaskContext } from '../io/task.ts';
import type { Store } from '../objectstore/store.ts';

/** Reads the object back. No checksum that a store reports proves as much, and this needs no key. */
export async function proveStored(store: Store, key: string, sent: Digest, { log }: TaskContext): Promise<void> {
  const meter = new Meter();
  const chunks = withProgress(store.read(key), log, 'Read-back', sent.bytes);
  for await (const hashed of meter.pass(chunks)) releaseIfWhole(hashed);
  const difference = differenceOf(meter.digest, sent);
  if (difference === undefined) return;
  const what = `${store.locate(key)} ${difference} when read back, so no backup was kept`;
  throw new Failure('VerificationFailed', `${what}. Check the store, and any proxy in front of it.`, 'retry');
}
