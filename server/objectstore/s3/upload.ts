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
import { call, forCleanUp, objectOf, type Bucket } from './bucket.ts';
import { abortUpload, claimUpload, markUpload, unmarkUpload } from './unfinished.ts';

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
  const first = await spoolPart(reader, size, scratch.path);
  if (await reader.atEnd()) {
    await send(bucket, key, first, (content, options) =>
      client.send(new PutObjectCommand({ ...object, ...content }), options),
    );
    return;
  }

  const create = new CreateMultipartUploadCommand(object);
  using _claim = claimUpload(bucket, key);
  await markUpload(bucket, key);
  const { UploadId } = await call(bucket, { verb: 'write', key }, (options) => client.send(create, options));
  try {
    const Parts = await sendParts(context, partsFrom(first, reader, size, scratch.path), (part, inUpload) =>
      uploadPart({ ...bucket, context: inUpload }, key, UploadId, part),
    );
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

async function uploadPart(
  bucket: Bucket,
  key: string,
  UploadId: string | undefined,
  part: Part,
): Promise<CompletedPart> {
  const PartNumber = part.number;
  const { ETag } = await send(bucket, key, part, (content, options) =>
    bucket.client.send(new UploadPartCommand({ ...objectOf(bucket, key), UploadId, PartNumber, ...content }), options),
  );
  return { PartNumber, ETag };
}

function send<T>(
  bucket: Bucket,
  key: string,
  part: Part,
  request: (content: Content, options: { abortSignal: AbortSignal }) => Promise<T>,
): Promise<T> {
  return call(bucket, { verb: 'write', key, extraMs: part.bytes / SLOWEST_SEND }, (options) =>
    withBody(part, (Body) => request({ Body, ContentLength: part.bytes, ContentMD5: part.md5 }, options)),
  );
}
