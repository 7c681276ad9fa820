/** Data moves as iterators of buffers. Each step pulls from the one before it, so the slowest sets the pace. */
import { pipeline, Readable, type Transform, type Writable } from 'node:stream';

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

/** A failure of the source comes out of the result as it is. */
export function through(chunks: Chunks, transform: Transform): AsyncIterable<Buffer> {
  return pipeline(Readable.from(chunks, { highWaterMark: 1 }), transform, () => {});
}

/** Joins small chunks, since each one costs the same calls and trips to the thread pool as a large one. */
export async function* gathered(chunks: Chunks, atLeast: number): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of chunks) {
    held.push(chunk);
    bytes += chunk.length;
    if (bytes < atLeast) continue;
    yield held.length === 1 ? chunk : Buffer.concat(held, bytes);
    [held, bytes] = [[], 0];
  }
  if (bytes > 0) yield Buffer.concat(held, bytes);
}

/** Replaces an error of the stream with one that says more. */
export async function* explained(chunks: Chunks, explain: (error: unknown) => unknown): AsyncGenerator<Buffer> {
  try {
    yield* chunks;
  } catch (error) {
    throw explain(error);
  }
}

/** Fails if the peer sends nothing for so long. Time that the reader spends elsewhere does not count. */
export async function* withinSilence(stream: Readable, ms: number): AsyncGenerator<Buffer> {
  const chunks: AsyncIterable<Buffer> = stream;
  let waiting = true;
  const timer = setTimeout(() => {
    if (waiting) stream.destroy(new Error(`nothing arrived for ${ms / 1000} s`));
  }, ms);
  try {
    for await (const chunk of chunks) {
      waiting = false;
      yield chunk;
      waiting = true;
      timer.refresh();
    }
  } finally {
    clearTimeout(timer);
  }
}

/** Writes the chunks and ends the sink. Unlike a pipeline, it asks for a chunk only once the last one has left. */
export async function pour(chunks: Chunks, sink: Writable): Promise<void> {
  try {
    for await (const chunk of chunks) await written(chunk, sink);
    sink.end();
  } catch (error) {
    sink.destroy();
    throw error;
  }
}

/** Resolves once the chunk has left, so that its memory may be used again. */
export function written(chunk: Buffer, sink: Writable): Promise<void> {
  return new Promise((resolve, reject) => {
    // An HTTP request that is destroyed before it has its socket never calls back.
    const onClose = (): void => reject(new Error('The connection was closed.'));
    sink.once('close', onClose).write(chunk, (error) => {
      sink.off('close', onClose);
      if (error) reject(error);
      else resolve();
    });
  });
}

export async function drain(chunks: Chunks): Promise<void> {
  for await (const _ of chunks);
}
