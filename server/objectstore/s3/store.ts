import { Readable } from 'node:stream';
import { GetObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { Failure } from '../../io/failure.ts';
import { withinSilence, type Chunks } from '../../io/streams/chunks.ts';
import { keyOf, type Store, type StoredObject } from '../store.ts';
import { call, forCleanUp, locationOf, objectOf, type Bucket } from './bucket.ts';
import { explain } from './errors.ts';
import { abandonUploads, markedBy, removeObject } from './unfinished.ts';
import { upload } from './upload.ts';

/** How often in a row a download may break without bringing a byte. */
const MAX_FRUITLESS_READS = 3;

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

  /** A download that breaks goes on where it stopped, as long as the object is the same one. */
  async *read(key: string): AsyncGenerator<Buffer> {
    const { client, context } = this.#bucket;
    let offset = 0;
    let etag: string | undefined;
    for (let fruitless = 1; ; fruitless++) {
      const resume = offset === 0 ? {} : { Range: `bytes=${offset}-`, IfMatch: etag };
      const command = new GetObjectCommand({ ...objectOf(this.#bucket, key), ...resume });
      const answer = await call(this.#bucket, { verb: 'read', key }, (options) => client.send(command, options));
      if (!(answer.Body instanceof Readable) || (offset > 0 && answer.ContentRange === undefined)) {
        throw new Failure('StoreRefused', `The store did not send ${this.locate(key)} from byte ${offset}.`, 'retry');
      }
      etag = answer.ETag;
      try {
        for await (const chunk of withinSilence(answer.Body, context.silenceMs)) {
          offset += chunk.length;
          fruitless = 0;
          yield chunk;
        }
        return;
      } catch (error) {
        context.signal.throwIfAborted();
        const { reason, message } = explain(error, 'read', this.locate(key));
        if (fruitless >= MAX_FRUITLESS_READS) throw new Failure(reason, message, 'retry');
        context.log.warn({ reason }, `Resuming from byte ${offset}: ${message}`);
      }
    }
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
