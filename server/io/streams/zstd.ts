import type { Transform } from 'node:stream';
import { constants, createZstdCompress, createZstdDecompress } from 'node:zlib';
import { KiB } from '../sizes.ts';
import { gathered, through, type Chunks } from './chunks.ts';
import { Reader } from './reader.ts';

/** Each buffer is a trip to the thread pool, and the default of 16 KiB spends more on trips than on work. */
export const CODEC_CHUNK_SIZE = 256 * KiB;

const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a50;
const RUN_LENGTH_BLOCK = 1;

/** Writes one frame. Level 1 keeps up with the engine; level 3 takes half as long again, to save a twentieth. */
export function createCompressor(): Transform {
  const params = { [constants.ZSTD_c_compressionLevel]: 1, [constants.ZSTD_c_checksumFlag]: 1 };
  return createZstdCompress({ chunkSize: CODEC_CHUNK_SIZE, params });
}

export function isZstd(start: Buffer): boolean {
  return start.length >= 4 && (start.readUInt32LE() === FRAME_MAGIC || isSkippable(start));
}

function isSkippable(start: Buffer): boolean {
  return start.readUInt32LE() >>> 4 === SKIPPABLE_MAGIC >>> 4;
}

/** Node's decoder may stop at the end of a frame and report success, so each frame gets a decoder of its own. */
export async function* decompress(chunks: Chunks): AsyncGenerator<Buffer> {
  await using reader = new Reader(chunks);
  do {
    const start = await headerOf(reader, 8);
    if (!isZstd(start)) throw new Error(`no zstd frame starts at byte ${reader.position}`);
    if (isSkippable(start)) for await (const _ of exactly(reader, 8 + start.readUInt32LE(4)));
    else {
      yield* through(
        gathered(frameOf(reader), CODEC_CHUNK_SIZE),
        createZstdDecompress({ chunkSize: CODEC_CHUNK_SIZE }),
      );
    }
  } while (!(await reader.atEnd()));
}

/** The bytes of one frame, found by the lengths in its headers (RFC 8878, section 3.1.1). */
async function* frameOf(reader: Reader): AsyncGenerator<Buffer> {
  const descriptor = (await headerOf(reader, 5)).readUInt8(4);
  const singleSegment = (descriptor >> 5) & 1;
  const contentSize = [singleSegment, 2, 4, 8][descriptor >> 6] ?? 0;
  const dictionaryId = [0, 1, 2, 4][descriptor & 3] ?? 0;
  yield* exactly(reader, 5 + (1 - singleSegment) + dictionaryId + contentSize);
  for (let last = false; !last;) {
    const header = (await headerOf(reader, 3)).readUIntLE(0, 3);
    last = (header & 1) === 1;
    yield* exactly(reader, 3 + (((header >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : header >> 3));
  }
  const hasChecksum = (descriptor & 4) !== 0;
  if (hasChecksum) yield* exactly(reader, 4);
}

async function headerOf(reader: Reader, size: number): Promise<Buffer> {
  const bytes = await reader.peek(size);
  if (bytes.length < size) throw cutShort();
  return bytes;
}

async function* exactly(reader: Reader, count: number): AsyncGenerator<Buffer> {
  const end = reader.position + count;
  yield* reader.take(count);
  if (reader.position < end) throw cutShort();
}

function cutShort(): Error {
  return new Error('it ends inside a zstd frame');
}
