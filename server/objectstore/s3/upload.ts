import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  UploadPartCommand,
  type CompletedPart,
} from '@aws-sdk/client-s3';
import { messageOf } from '../../io/errors.ts';
import { makeScratch } from '../../io/scratch.ts';
import { KiB, MiB } from '../../io/sizes.ts';
import type { Chunks } from '../../io/streams/chunks.ts';
import { Reader } from '../../io/streams/reader.ts';
import { call, forCleanUp, objectOf, type Bucket } from './bucket.ts';
import { partSizeFor, spoolPart, type Part } from './parts.ts';
import { abortUpload, claimUpload, markUpload, unmarkUpload } from './unfinished.ts';

/** In bytes a millisecond. A store that takes a part, or joins the parts, more slowly than this counts as stalled. */
const SLOWEST_SEND = (512 * KiB) / 1000;
const SLOWEST_JOIN = (10 * MiB) / 1000;

/** One stream to a distant store is often slower than the engine. */
const PARTS_IN_FLIGHT = 3;

interface Content {
  readonly Body: Readable;
  readonly ContentLength: number;
  readonly ContentMD5: string;
}

export async function upload(bucket: Bucket, key: string, chunks: Chunks, atMost: number): Promise<void> {
  const { client, address, context } = bucket;
  await using scratch = await makeScratch(context.scratchDir);
  await using reader = new Reader(chunks);
  const size = partSizeFor(atMost, address.maxParts);
  const object = objectOf(bucket, key);
  const first = await spoolPart(reader, size, join(scratch.path, '1'));
  if (await reader.atEnd()) {
    await send(bucket, key, first, (content, options) =>
      client.send(new PutObjectCommand({ ...object, ...content }), options),
    );
    return;
  }

  async function* parts(): AsyncGenerator<Part> {
    yield first;
    for (let number = 2; !(await reader.atEnd()); number++) {
      yield await spoolPart(reader, size, join(scratch.path, String(number)));
    }
  }
  const create = new CreateMultipartUploadCommand(object);
  using _claim = claimUpload(bucket, key);
  await markUpload(bucket, key);
  const { UploadId } = await call(bucket, { verb: 'write', key }, (options) => client.send(create, options));
  try {
    const Parts = await sendParts(bucket, key, UploadId, parts());
    const complete = new CompleteMultipartUploadCommand({ ...object, UploadId, MultipartUpload: { Parts } });
    const extraMs = reader.position / SLOWEST_JOIN;
    await call(bucket, { verb: 'write', key, extraMs }, (options) => client.send(complete, options));
  } catch (error) {
    const cleanUp = forCleanUp(bucket);
    await abortUpload(cleanUp, key, UploadId)
      .then(() => unmarkUpload(cleanUp, key))
      .catch((cause: unknown) =>
        context.log.warn(`The unfinished upload is left for a later run to clear: ${messageOf(cause)}`),
      );
    throw error;
  }
  await unmarkUpload(bucket, key).catch((cause: unknown) =>
    context.log.warn(`The upload is complete, and its empty marker is left: ${messageOf(cause)}`),
  );
}

async function sendParts(
  outer: Bucket,
  key: string,
  UploadId: string | undefined,
  parts: AsyncIterable<Part>,
): Promise<CompletedPart[]> {
  const failed = new AbortController();
  const bucket = {
    ...outer,
    context: { ...outer.context, signal: AbortSignal.any([outer.context.signal, failed.signal]) },
  };
  const sent: CompletedPart[] = [];
  const sendOne = async (part: Part, PartNumber: number): Promise<void> => {
    const { ETag } = await send(bucket, key, part, (content, options) =>
      bucket.client.send(
        new UploadPartCommand({ ...objectOf(bucket, key), UploadId, PartNumber, ...content }),
        options,
      ),
    );
    sent[PartNumber - 1] = { PartNumber, ETag };
    await rm(part.path);
  };
  const fail = (error: unknown): void => failed.abort(error);

  const inFlight: Promise<void>[] = [];
  let number = 0;
  try {
    for await (const part of parts) {
      inFlight.push(sendOne(part, ++number).catch(fail));
      if (inFlight.length === PARTS_IN_FLIGHT) await inFlight.shift();
      if (failed.signal.aborted) break;
    }
  } catch (error) {
    fail(error);
  }
  // A part that arrived after the abort of its upload would stay in the store.
  await Promise.all(inFlight);
  failed.signal.throwIfAborted();
  return sent;
}

function send<T>(
  bucket: Bucket,
  key: string,
  { path, bytes, md5 }: Part,
  request: (content: Content, options: { abortSignal: AbortSignal }) => Promise<T>,
): Promise<T> {
  return call(bucket, { verb: 'write', key, extraMs: bytes / SLOWEST_SEND }, async (options) => {
    // A request that fails early leaves its body unread, and the file may be gone before it is opened.
    const Body = createReadStream(path, { highWaterMark: 256 * KiB }).on('error', () => {});
    try {
      return await request({ Body, ContentLength: bytes, ContentMD5: md5 }, options);
    } finally {
      Body.destroy();
    }
  });
}
