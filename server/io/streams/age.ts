/** The library is loaded on first use, since setting up its curves would slow the start of every Job. */
import type { Chunks } from './chunks.ts';

export async function* encrypt(chunks: Chunks, recipients: readonly string[]): AsyncGenerator<Buffer> {
  const { Encrypter } = await import('age-encryption');
  const encrypter = new Encrypter();
  for (const recipient of recipients) encrypter.addRecipient(recipient);
  yield* buffersOf(await encrypter.encrypt(ReadableStream.from(chunks)));
}

export async function* decrypt(chunks: Chunks, identities: readonly string[]): AsyncGenerator<Buffer> {
  const { Decrypter } = await import('age-encryption');
  const decrypter = new Decrypter();
  for (const identity of identities) decrypter.addIdentity(identity);
  yield* buffersOf(await decrypter.decrypt(ReadableStream.from(chunks)));
}

async function* buffersOf(stream: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  for await (const bytes of stream) yield Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
