/** From plain bytes to stored ones and back: one zstd frame, then age if there are recipients. */
import { causeOf, Failure } from '../../../io/failure.ts';
import { decrypt, encrypt } from '../../../io/streams/age.ts';
import { through, type Chunks } from '../../../io/streams/chunks.ts';
import { differenceOf, Meter } from '../../../io/streams/digest.ts';
import { createCompressor, decompress } from '../../../io/streams/zstd.ts';
import type { Keys } from '../../backups/keys.ts';
import { FORMAT, type Packing, type Reading } from './documents.ts';

/** An object is not what it should be. The message follows its name in a sentence. */
export class Damage extends Error {}

/** The document, or else the failure that says why it is of no use. */
export function documentOf<T>(reading: Reading<T>, location: string): T {
  if (reading.kind === 'valid') return reading.document;
  if (reading.kind === 'damaged') throw new Damage('has a header that fails its checksum');
  const formats = `${location} is in format ${reading.format}, and this release reads up to ${FORMAT}`;
  throw new Failure('BackupTooNew', `${formats}. Upgrade PersistentKV.`);
}

interface Packed {
  readonly chunks: Chunks;
  /** Once the chunks have been read. */
  packing(): Packing;
}

export function pack(chunks: Chunks, lineage: string, recipients: readonly string[] | undefined): Packed {
  const [plain, stored] = [new Meter(), new Meter()];
  const compressed = through(plain.pass(chunks), createCompressor());
  return {
    chunks: stored.pass(recipients === undefined ? compressed : encrypt(compressed, recipients)),
    packing: () => ({
      format: FORMAT,
      lineage,
      plain: plain.digest,
      stored: stored.digest,
      recipients: recipients && [...recipients],
    }),
  };
}

/** The stored bytes as they are. The stream ends well only if they are right. */
export async function* verified(chunks: Chunks, { stored }: Packing): AsyncGenerator<Buffer> {
  const meter = new Meter();
  yield* meter.pass(chunks);
  const difference = differenceOf(meter.digest, stored);
  if (difference !== undefined) throw new Damage(difference);
}

/** The stream ends well only if both hashes are right. */
export async function* unpack(chunks: Chunks, packing: Packing, keys: Keys): AsyncGenerator<Buffer> {
  const { recipients, lineage } = packing;
  if (recipients && !keys.readable.some((recipient) => recipients.includes(recipient))) {
    const held = keys.identities.length === 0 ? 'the Job was given no identity' : 'no identity in the Secret fits';
    const next = 'Add the AGE-SECRET-KEY line of one of them to the Secret that encryption.secretName names.';
    throw new Failure('WrongKey', `Lineage ${lineage} is encrypted to ${recipients.join(', ')}, and ${held}. ${next}`);
  }
  const plain = new Meter();
  const stored = verified(chunks, packing);
  try {
    yield* plain.pass(decompress(recipients ? decrypt(stored, keys.identities) : stored));
  } catch (error) {
    if (error instanceof Failure || error instanceof Damage) throw error;
    throw new Damage(`does not decode (${causeOf(error)})`);
  }
  const difference = differenceOf(plain.digest, packing.plain);
  if (difference !== undefined) throw new Damage(`holds content that ${difference}`);
}
