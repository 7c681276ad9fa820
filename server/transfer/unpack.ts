import { createGunzip } from 'node:zlib';
import { causeOf, Failure } from '../io/failure.ts';
import { through, type Chunks } from '../io/streams/chunks.ts';
import { Reader } from '../io/streams/reader.ts';
import { CODEC_CHUNK_SIZE, decompress, isZstd } from '../io/streams/zstd.ts';

const GZIP_MAGIC = Buffer.from([0x1f, 0x8b]);

/** The content of a file that is plain, gzip or zstd, as its first bytes tell. */
export async function* unpack(chunks: Chunks, location: string): AsyncGenerator<Buffer> {
  await using reader = new Reader(chunks);
  const start = await reader.peek(4);
  try {
    if (isZstd(start)) yield* decompress(reader.take());
    else if (start.subarray(0, 2).equals(GZIP_MAGIC)) {
      yield* through(reader.take(), createGunzip({ chunkSize: CODEC_CHUNK_SIZE }));
    } else yield* reader.take();
  } catch (error) {
    if (error instanceof Failure) throw error;
    throw new Failure('FileDamaged', `${location} does not decompress: ${causeOf(error)}. Copy it again.`);
  }
}
