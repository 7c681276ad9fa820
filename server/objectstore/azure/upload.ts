import { randomUUID } from 'node:crypto';
import type { Readable } from 'node:stream';
import { makeScratch } from '../../io/scratch.ts';
import type { Chunks } from '../../io/streams/chunks.ts';
import { Reader } from '../../io/streams/reader.ts';
import {
  partsFrom,
  partSizeFor,
  sendParts,
  SLOWEST_JOIN,
  SLOWEST_SEND,
  spoolPart,
  withBody,
  type Part,
} from '../remote/parts.ts';
import { blobOf, call, type Container } from './container.ts';

/** A blob may have 50,000, which leaves room for an object that is larger than was guessed. */
const PLANNED_BLOCKS = 10_000;

interface Options {
  readonly abortSignal: AbortSignal;
  readonly transactionalContentMD5: Buffer;
}

/** The blocks are invisible until their list is committed. */
export async function upload(container: Container, key: string, chunks: Chunks, atMost: number): Promise<void> {
  await using scratch = await makeScratch(container.context.scratchDir);
  await using reader = new Reader(chunks);
  const blob = blobOf(container, key);
  const size = partSizeFor(atMost, PLANNED_BLOCKS);
  const first = await spoolPart(reader, size, scratch.path);
  if (await reader.atEnd()) {
    await send(container, key, first, (body, options) => blob.upload(() => body, first.bytes, options));
    return;
  }

  const uploadId = randomUUID();
  const parts = partsFrom(first, reader, size, scratch.path);
  const ids = await sendParts(container.context, parts, async (part, context) => {
    // Of one length within a blob, as Azure demands, and unlike those of any other writer.
    const id = btoa(`${uploadId}-${String(part.number).padStart(5, '0')}`);
    await send({ ...container, context }, key, part, (body, options) =>
      blob.stageBlock(id, () => body, part.bytes, options),
    );
    return id;
  });
  const extraMs = reader.position / SLOWEST_JOIN;
  await call(container, { verb: 'write', key, extraMs }, (options) => blob.commitBlockList(ids, options));
}

async function send(
  container: Container,
  key: string,
  part: Part,
  request: (body: Readable, options: Options) => Promise<unknown>,
): Promise<void> {
  const transactionalContentMD5 = Buffer.from(part.md5, 'base64');
  await call(container, { verb: 'write', key, extraMs: part.bytes / SLOWEST_SEND }, (options) =>
    withBody(part, (body) => request(body, { ...options, transactionalContentMD5 })),
  );
}
