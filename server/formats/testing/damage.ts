import { readFile, writeFile } from 'node:fs/promises';

/** A copy with one bit changed: by default in the middle. */
export function flipped(bytes: Buffer, at: number = bytes.length >> 1): Buffer {
  const copy = Buffer.from(bytes);
  copy.writeUInt8(copy.readUInt8(at) ^ 1, at);
  return copy;
}

/** Changes a file until the result is disposed of. */
export async function alter(path: string, change: (bytes: Buffer) => Buffer | string): Promise<AsyncDisposable> {
  const original = await readFile(path);
  await writeFile(path, change(original));
  return { [Symbol.asyncDispose]: () => writeFile(path, original) };
}

/** The bytes in pieces of these sizes, repeated as needed. */
export function* cut(bytes: Buffer, sizes: readonly number[]): Generator<Buffer> {
  for (let at = 0, piece = 0; at < bytes.length; piece++) {
    const size = sizes[piece % sizes.length] ?? bytes.length;
    yield bytes.subarray(at, at + size);
    at += size;
  }
}
