import { Readable } from 'node:stream';
import { unlessFailedFor } from '../../io/failure.ts';
import type { Chunks } from '../../io/streams/chunks.ts';
import { download, type Answer } from '../remote/download.ts';
import { cleanUpContextOf } from '../remote/request.ts';
import { keyOf, missing, OBJECT_MISSING, type Store, type StoredObject } from '../store.ts';
import { blobNameOf, blobOf, call, locationOf, type Container } from './container.ts';
import { explain } from './errors.ts';
import { upload } from './upload.ts';

/** The SDK parses a page whole in memory, and Azure's own pages have 5,000 blobs. */
const PAGE_SIZE = 250;

/** An account with a hierarchical namespace shows each folder as an empty blob. */
function isFolder(metadata: Readonly<Record<string, string>> | undefined): boolean {
  return metadata?.['hdi_isfolder'] === 'true';
}

/** The store in a container of Azure Blob Storage. A read that breaks off resumes at the same byte. */
export class AzureStore implements Store {
  readonly #container: Container;

  constructor(container: Container) {
    this.#container = container;
  }

  locate(key: string): string {
    return locationOf(this.#container, key);
  }

  write(key: string, chunks: Chunks, atMost: number): Promise<void> {
    return upload(this.#container, key, chunks, atMost);
  }

  read(key: string): AsyncIterable<Buffer> {
    const { context, secretKey } = this.#container;
    const location = this.locate(key);
    return download(context, {
      location,
      open: (offset, etag) => this.#open(key, offset, etag),
      explain: (error) => explain(error, { verb: 'read', location, secretKey }),
    });
  }

  async list(folder: string): Promise<StoredObject[]> {
    const { client } = this.#container;
    const name = blobNameOf(this.#container, folder);
    const prefix = name === '' ? '' : `${name}/`;
    const objects: StoredObject[] = [];
    let continuationToken: string | undefined;
    do {
      const settings = { continuationToken, maxPageSize: PAGE_SIZE };
      const page = await call(this.#container, { verb: 'list', key: folder }, async (options) => {
        const pages = client.listBlobsFlat({ prefix, includeMetadata: true, ...options }).byPage(settings);
        for await (const first of pages) return first;
        throw new Error('it sent no list');
      });
      for (const { name: found, properties, metadata } of page.segment.blobItems) {
        if (found.endsWith('/') || isFolder(metadata)) continue;
        const key = [keyOf(folder), found.slice(prefix.length)].filter((part) => part !== '').join('/');
        objects.push({ key, bytes: properties.contentLength ?? 0, modified: properties.lastModified.getTime() });
      }
      continuationToken = page.continuationToken;
    } while (continuationToken);
    return objects;
  }

  async remove(key: string): Promise<void> {
    const blob = blobOf(this.#container, key);
    const removal = call(this.#container, { verb: 'remove', key }, (options) => blob.delete(options));
    await unlessFailedFor(OBJECT_MISSING, removal);
  }

  /** Azure has no call to abort an upload. It discards blocks that were not committed within a week. */
  async abandonWrites(): Promise<void> {}

  forCleanUp(): Store {
    return new AzureStore({ ...this.#container, context: cleanUpContextOf(this.#container.context) });
  }

  async #open(key: string, offset: number, ifMatch: string | undefined): Promise<Answer> {
    const blob = blobOf(this.#container, key);
    // The SDK's own way to resume has no deadline, and does not wait for a store that is away.
    const settings = { conditions: { ifMatch }, maxRetryRequests: 0 };
    const answer = await call(this.#container, { verb: 'read', key }, (options) =>
      blob.download(offset, undefined, { ...settings, ...options }),
    );
    const { readableStreamBody: body, etag, contentRange, metadata } = answer;
    if (!isFolder(metadata)) return { body, etag, contentRange };
    if (body instanceof Readable) body.destroy();
    throw missing(this.locate(key));
  }
}
