import { GetObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import type { Chunks } from '../../io/streams/chunks.ts';
import { download, type Answer } from '../remote/download.ts';
import { keyOf, missing, type Store, type StoredObject } from '../store.ts';
import { call, forCleanUp, locationOf, objectOf, type Bucket } from './bucket.ts';
import { explain } from './errors.ts';
import { abandonUploads, markedBy, removeObject } from './unfinished.ts';
import { upload } from './upload.ts';

/** The store in an S3 bucket. A read that breaks off resumes at the same byte. */
export class S3Store implements Store {
  readonly #bucket: Bucket;

  constructor(bucket: Bucket) {
    this.#bucket = bucket;
  }

  locate(key: string): string {
    return locationOf(this.#bucket, key);
  }

  write(key: string, chunks: Chunks, atMost: number): Promise<void> {
    return upload(this.#bucket, key, chunks, atMost);
  }

  read(key: string): AsyncIterable<Buffer> {
    const location = this.locate(key);
    return download(this.#bucket.context, {
      location,
      open: (offset, etag) => this.#open(key, offset, etag),
      explain: (error) => explain(error, 'read', location),
    });
  }

  async list(folder: string): Promise<StoredObject[]> {
    return (await this.#listAll(folder)).filter(({ key }) => markedBy(key) === undefined);
  }

  remove(key: string): Promise<void> {
    return removeObject(this.#bucket, key);
  }

  async abandonWrites(folder: string): Promise<void> {
    const marked = (await this.#listAll(folder)).flatMap(({ key }) => markedBy(key) ?? []);
    await abandonUploads(this.#bucket, folder, marked);
  }

  forCleanUp(): Store {
    return new S3Store(forCleanUp(this.#bucket));
  }

  async #open(key: string, offset: number, etag: string | undefined): Promise<Answer> {
    const { client } = this.#bucket;
    const resume = offset === 0 ? {} : { Range: `bytes=${offset}-`, IfMatch: etag };
    const command = new GetObjectCommand({ ...objectOf(this.#bucket, key), ...resume });
    const answer = await call(this.#bucket, { verb: 'read', key }, (options) => client.send(command, options));
    // SeaweedFS answers for a folder as for an empty object, but without a checksum.
    if (answer.ContentLength === 0 && answer.ETag === '""') {
      await answer.Body?.transformToByteArray();
      throw missing(this.locate(key));
    }
    return { body: answer.Body, etag: answer.ETag, contentRange: answer.ContentRange };
  }

  async #listAll(folder: string): Promise<StoredObject[]> {
    const { client } = this.#bucket;
    const scope = this.#scopeOf(folder);
    const objects: StoredObject[] = [];
    let token: string | undefined;
    do {
      const command = new ListObjectsV2Command({ ...scope, ContinuationToken: token });
      const page = await call(this.#bucket, { verb: 'list', key: folder }, (options) => client.send(command, options));
      for (const { Key = '', Size = 0, LastModified } of page.Contents ?? []) {
        // Consoles make an empty object to show a folder.
        if (Key.endsWith('/')) continue;
        const key = [keyOf(folder), Key.slice(scope.Prefix.length)].filter((part) => part !== '').join('/');
        objects.push({ key, bytes: Size, modified: LastModified?.getTime() ?? Date.now() });
      }
      token = page.IsTruncated === true ? page.NextContinuationToken : undefined;
    } while (token !== undefined);
    return objects;
  }

  #scopeOf(folder: string): { Bucket: string; Prefix: string } {
    const { Bucket, Key } = objectOf(this.#bucket, folder);
    return { Bucket, Prefix: Key === '' ? '' : `${Key}/` };
  }
}
