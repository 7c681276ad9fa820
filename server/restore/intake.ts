/** Writes an upload to a file at the speed of the network, in memory that does not grow. */
import { createHash } from 'node:crypto';
import { open, type FileHandle } from 'node:fs/promises';
import { Writable, type Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Staged } from '../../crds/transfer.ts';
import { KiB, MiB } from '../sizes.ts';

const BUFFERED = 512 * KiB;
/** The disk then works while the rest arrives, and the serving engine's own fsync never waits behind all of it. */
const SYNC_EVERY = 8 * MiB;

/**
 * The file is on the disk when this returns. `mayWrite` is asked before each write, with the bytes so far, and throws to
 * refuse. The body outlives a failure, or no answer could be sent. Its chunks do not: they are emptied once written.
 */
export async function takeIn(body: Readable, path: string, mayWrite: (bytes: number) => Promise<void>): Promise<Staged> {
  await using file = await open(path, 'wx');
  const hash = createHash('sha256');
  let bytes = 0;
  let synced = 0;
  let syncing: Promise<void> | undefined;

  async function take(chunks: readonly Buffer[]): Promise<void> {
    await mayWrite(bytes);
    const written = append(file, chunks);
    for (const chunk of chunks) hash.update(chunk);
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
    writev: (entries: { chunk: Buffer }[], done) => void take(entries.map(({ chunk }) => chunk)).then(() => done(), done),
  });
  try {
    await Promise.all([finished(body.pipe(sink)), finished(body)]);
  } finally {
    body.unpipe(sink);
    sink.destroy();
  }
  await syncing;
  await file.sync();
  return { bytes, sha256: hash.digest('hex') };
}

async function append(file: FileHandle, chunks: readonly Buffer[]): Promise<number> {
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  const { bytesWritten } = await file.writev(chunks);
  // A short write hides its cause, which writing the rest brings out.
  if (bytesWritten < length) await file.writeFile(Buffer.concat(chunks).subarray(bytesWritten));
  return length;
}

/** Frees its memory now. Left to the collector, tens of megabytes of spent chunks pile up. */
function release({ buffer, length }: Buffer): void {
  if (buffer instanceof ArrayBuffer && buffer.byteLength === length) buffer.transfer(0);
}
