import { Readable } from 'node:stream';
import { extract } from 'tar-stream';
import { causeOf, Failure } from '../../io/failure.ts';
import { explained, type Chunks } from '../../io/streams/chunks.ts';

export interface TarEntry {
  /** Without a leading `./` or `/`. Nothing is ever written under this name. */
  readonly name: string;
  /** Valid until the next entry is asked for. */
  readonly content: Chunks;
}

/** The plain files of a tar, in its order. */
export async function* entriesOf(chunks: Chunks, location: string): AsyncGenerator<TarEntry> {
  const explain = (error: unknown): Failure =>
    error instanceof Failure
      ? error
      : new Failure('FileDamaged', `${location} is a tar that cannot be read: ${causeOf(error)}. Copy it again.`);
  const source = Readable.from(chunks, { highWaterMark: 1 });
  const tar = extract();
  source.on('error', (error) => tar.destroy(error));
  source.on('data', (chunk: Buffer) => tar.write(chunk) || source.pause());
  source.on('end', () => tar.end(undefined));
  tar.on('drain', () => source.resume());
  try {
    for await (const entry of tar) {
      const pieces: AsyncIterator<unknown> = entry[Symbol.asyncIterator]();
      // A reader that stops early must not end the entry, which would end the whole tar.
      async function* rest(): AsyncGenerator<Buffer> {
        for (let next = await pieces.next(); next.done !== true; next = await pieces.next()) {
          if (Buffer.isBuffer(next.value)) yield next.value;
        }
      }
      const { name, type } = entry.header;
      if (type === 'file') yield { name: name.replace(/^(\.?\/)+/, ''), content: explained(rest(), explain) };
      for await (const _ of rest());
    }
  } catch (error) {
    throw explain(error);
  } finally {
    source.destroy();
  }
}
