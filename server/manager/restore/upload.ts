/** Writes an upload to a file at the speed of the network, in memory that does not grow. */
import { createHash, type Hash } from 'node:crypto';
import { open, type FileHandle } from 'node:fs/promises';
import { Writable, type Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { constants, createZstdDecompress } from 'node:zlib';
import type { Hashed, Staged } from '../../../protocol/transfer.ts';
import { KiB, MiB } from '../../io/sizes.ts';
import { release } from '../../io/streams/release.ts';
import { HttpError } from '../http/error.ts';

export interface Upload {
  readonly body: Readable;
  /** The body is one zstd frame. */
  readonly packed: boolean;
  readonly hashed: Hashed;
  /** Of the plain stream, or 0 if that is not known. */
  readonly bytes: number;
}

/** Each write and each piece to decode is a trip to the thread pool, which costs more than the work on a small one. */
const BUFFERED = 2 * MiB;
const BUFFERED_PACKED = MiB;
const DECODED_PIECE = 512 * KiB;
/** The decoder goes on this far while earlier pieces are written. */
const DECODED_AHEAD = 2 * MiB;
/** 8 MiB, which bounds the decoder's memory. A backup's frame needs a sixteenth of that. */
const MAX_WINDOW_LOG = 23;
/** The disk then works while the rest arrives, and the serving engine's own fsync never waits behind all of it. */
const SYNC_EVERY = 8 * MiB;

/**
 * The file is on the disk when this returns. `mayWrite` is asked before each write, with the bytes so far, and throws to
 * refuse. The body outlives a failure, or no answer could be sent. Its chunks do not: they are emptied once written.
 */
export async function writeUpload(
  { body, packed, hashed }: Upload,
  path: string,
  mayWrite: (bytes: number) => Promise<void>,
): Promise<Staged> {
  await using file = await open(path, 'wx');
  const hash = createHash('sha256');
  let bytes = 0;
  let synced = 0;
  let syncing: Promise<void> | undefined;

  async function take(chunks: readonly Buffer[]): Promise<void> {
    await mayWrite(bytes);
    const written = append(file, chunks);
    if (hashed === 'plain') for (const chunk of chunks) hash.update(chunk);
    bytes += await written;
    chunks.forEach(release);
    if (syncing !== undefined || bytes - synced < SYNC_EVERY) return;
    synced = bytes;
    // The kernel tells of a failed write-back only once, so a failure stays here for the end to find.
    syncing = file.datasync().then(() => void (syncing = undefined));
    syncing.catch(() => {});
  }

  const sink = new Writable({
    highWaterMark: BUFFERED,
    writev: (entries: { chunk: Buffer }[], done) =>
      void take(entries.map(({ chunk }) => chunk)).then(() => done(), done),
  });
  const inlet = packed ? decodingInto(sink, hashed === 'frame' ? hash : undefined) : sink;
  try {
    await Promise.all([finished(body), finished(body.pipe(inlet)), finished(sink)]);
  } finally {
    body.unpipe(inlet);
    inlet.destroy();
    sink.destroy();
  }
  await Promise.all([syncing, file.sync()]);
  return { bytes, sha256: hash.digest('hex') };
}

function decodingInto(sink: Writable, ofFrame: Hash | undefined): Writable {
  const params = { [constants.ZSTD_d_windowLogMax]: MAX_WINDOW_LOG };
  const options = { chunkSize: DECODED_PIECE, readableHighWaterMark: DECODED_AHEAD, params };
  const decoder = createZstdDecompress(options);
  const inlet = new Writable({
    highWaterMark: BUFFERED_PACKED,
    writev(entries: { chunk: Buffer }[], done) {
      const chunks = entries.map(({ chunk }) => chunk);
      const joined = unpooledCopyOf(chunks);
      chunks.forEach(release);
      decoder.write(joined, (error) => {
        if (error) return refuse(error);
        release(joined);
        done();
      });
      ofFrame?.update(joined);
    },
    final: (done) => void decoder.end(() => done()),
  });
  const refuse = ({ message }: Error): void => {
    const refusal = new HttpError(422, `The upload is not one zstd frame: ${message}.`);
    for (const stream of [inlet, sink]) stream.destroy(refusal);
  };
  decoder.once('end', () => {
    if (!decoder.writableEnded) refuse(new Error('more follows it'));
  });
  sink.once('close', () => decoder.destroy());
  decoder.on('error', refuse).pipe(sink);
  return inlet;
}

function lengthOf(chunks: readonly Buffer[]): number {
  return chunks.reduce((sum, chunk) => sum + chunk.length, 0);
}

/** `Buffer.concat` puts a small result in Node's shared pool, which must not be released. */
function unpooledCopyOf(chunks: readonly Buffer[]): Buffer {
  const joined = Buffer.allocUnsafeSlow(lengthOf(chunks));
  let at = 0;
  for (const chunk of chunks) at += chunk.copy(joined, at);
  return joined;
}

async function append(file: FileHandle, chunks: readonly Buffer[]): Promise<number> {
  const length = lengthOf(chunks);
  const { bytesWritten } = await file.writev(chunks);
  // A short write hides its cause, which writing the rest brings out.
  if (bytesWritten < length) await file.writeFile(Buffer.concat(chunks).subarray(bytesWritten));
  return length;
}
