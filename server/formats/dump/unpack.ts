import * as zlib from 'node:zlib';
import { causeOf, Failure } from '../../io/failure.ts';
import { hasCode } from '../../io/files.ts';
import { explained, through, type Chunks } from '../../io/streams/chunks.ts';
import { Reader } from '../../io/streams/reader.ts';
import { CODEC_CHUNK_SIZE, decompress } from '../../io/streams/zstd.ts';
import { HEAD_BYTES, kindOf } from './kind.ts';

/** A file that was compressed already is often compressed again on its way. */
const MAX_LAYERS = 4;

function cannotRead(location: string, why: string): Failure {
  return new Failure('UnknownFile', `${location} is compressed with zstd, ${why}.`);
}

function explain(error: unknown, location: string): Failure {
  if (error instanceof Failure) return error;
  if (hasCode(error, 'ZSTD_error_frameParameter_windowTooLarge')) {
    return cannotRead(location, 'with a window of more than 128 MiB. Unpack it with zstd -d --long=31');
  }
  if (hasCode(error, 'ZSTD_error_dictionary_wrong')) {
    return cannotRead(location, 'with a dictionary. Unpack it with zstd -d -D DICTIONARY');
  }
  return new Failure('FileDamaged', `${location} does not decompress: ${causeOf(error)}. Copy it again.`);
}

/** The content of a file that is plain, gzip or zstd, as its first bytes tell. */
export async function* unpack(chunks: Chunks, location: string, layers: number = MAX_LAYERS): AsyncGenerator<Buffer> {
  await using reader = new Reader(chunks);
  const kind = kindOf(await reader.peek(HEAD_BYTES));
  if (layers === 0 || (kind !== 'gzip' && kind !== 'zstd')) {
    yield* reader.take();
    return;
  }
  // The plugin runs on the user's own Node.
  if (kind === 'zstd' && !('createZstdDecompress' in zlib)) {
    throw cannotRead(
      location,
      'which needs Node 22.15 or later. Pipe it in: zstd -dc FILE | kubectl pkv import INSTANCE - --yes',
    );
  }
  const content =
    kind === 'zstd'
      ? decompress(reader.take())
      : through(reader.take(), zlib.createGunzip({ chunkSize: CODEC_CHUNK_SIZE }));
  yield* unpack(
    explained(content, (error) => explain(error, location)),
    location,
    layers - 1,
  );
}
