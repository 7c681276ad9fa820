/**
 * Finds and aborts the uploads that killed writers left. MinIO lists an upload only to someone who knows its exact key,
 * so each multipart upload has an empty marker object beside it for as long as it lasts.
 */
import {
  AbortMultipartUploadCommand,
  DeleteObjectCommand,
  ListMultipartUploadsCommand,
  PutObjectCommand,
  type MultipartUpload,
} from '@aws-sdk/client-s3';
import { unlessFailedFor } from '../../io/failure.ts';
import { OBJECT_MISSING } from '../store.ts';
import { call, locationOf, objectOf, type Bucket } from './bucket.ts';
import { UPLOAD_GONE } from './errors.ts';

const MARKER_SUFFIX = '.pkv-upload';
/** Of no bytes. A bucket with Object Lock takes no object without a checksum. */
const EMPTY_MD5 = '1B2M2Y8AsgTpgAmY7PhCfg==';

/** The locations that this process is uploading to, through any of its stores. */
const underWay = new Set<string>();

/** The key whose upload this object marks, if it is a marker. */
export function markedBy(key: string): string | undefined {
  return key.endsWith(MARKER_SUFFIX) ? key.slice(0, -MARKER_SUFFIX.length) : undefined;
}

/** Until it is disposed of, this process does not take the upload for an abandoned one. */
export function claimUpload(bucket: Bucket, key: string): Disposable {
  const location = locationOf(bucket, key);
  underWay.add(location);
  return { [Symbol.dispose]: () => void underWay.delete(location) };
}

export async function markUpload(bucket: Bucket, key: string): Promise<void> {
  const content = { Body: Buffer.alloc(0), ContentLength: 0, ContentMD5: EMPTY_MD5 };
  const command = new PutObjectCommand({ ...objectOf(bucket, key + MARKER_SUFFIX), ...content });
  await call(bucket, { verb: 'write', key }, (options) => bucket.client.send(command, options));
}

export function unmarkUpload(bucket: Bucket, key: string): Promise<void> {
  return removeObject(bucket, key + MARKER_SUFFIX);
}

/** One at a time: a batch needs a checksum that some stores reject. */
export async function removeObject(bucket: Bucket, key: string): Promise<void> {
  const command = new DeleteObjectCommand(objectOf(bucket, key));
  const removal = call(bucket, { verb: 'remove', key }, (options) => bucket.client.send(command, options));
  await unlessFailedFor(OBJECT_MISSING, removal);
}

export async function abortUpload(bucket: Bucket, key: string, UploadId: string | undefined): Promise<void> {
  const command = new AbortMultipartUploadCommand({ ...objectOf(bucket, key), UploadId });
  const abort = call(bucket, { verb: 'remove', key }, (options) => bucket.client.send(command, options));
  await unlessFailedFor(UPLOAD_GONE, abort);
}

async function* uploadsUnder(bucket: Bucket, key: string, Prefix: string): AsyncGenerator<MultipartUpload> {
  let after: { KeyMarker?: string; UploadIdMarker?: string } | undefined = {};
  while (after) {
    const command: ListMultipartUploadsCommand = new ListMultipartUploadsCommand({
      Bucket: bucket.address.bucket,
      Prefix,
      ...after,
    });
    const page = await call(bucket, { verb: 'list', key }, (options) => bucket.client.send(command, options));
    yield* page.Uploads ?? [];
    const hasMore = page.IsTruncated === true && page.NextKeyMarker;
    after = hasMore ? { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker } : undefined;
  }
}

/** Aborts the uploads to a key, or to anything in a folder. */
async function abortAll(bucket: Bucket, key: string, scope: 'key' | 'folder'): Promise<void> {
  const { Key: start } = objectOf(bucket, key);
  const prefix = scope === 'key' || start === '' ? start : `${start}/`;
  for await (const { Key = '', UploadId } of uploadsUnder(bucket, key, prefix)) {
    if (scope === 'key' ? Key !== prefix : !Key.startsWith(prefix)) continue;
    const found = scope === 'key' ? key : `${key}/${Key.slice(prefix.length)}`;
    if (!underWay.has(locationOf(bucket, found))) await abortUpload(bucket, found, UploadId);
  }
}

/** `marked` are the keys in the folder that have a marker. The uploads of earlier releases have none. */
export async function abandonUploads(bucket: Bucket, folder: string, marked: readonly string[]): Promise<void> {
  for (const key of marked) {
    await abortAll(bucket, key, 'key');
    if (!underWay.has(locationOf(bucket, key))) await unmarkUpload(bucket, key);
  }
  await abortAll(bucket, folder, 'folder');
}
