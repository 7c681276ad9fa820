import type { Log } from './log.ts';
import { formatBytes } from './sizes.ts';
import type { Chunks } from './streams/chunks.ts';

const EVERY_MS = 5000;

/** Logs how far a stream has come, also while it stands still, and once more at its end. */
export async function* withProgress(chunks: Chunks, log: Log, step: string, total?: number): AsyncGenerator<Buffer> {
  const started = performance.now();
  let bytes = 0;
  const tell = (state: string): void => {
    const rate = formatBytes(Math.round((bytes * 1000) / (performance.now() - started)));
    const share = total === undefined ? '' : ` of ${formatBytes(total)}`;
    log.info({ bytes, total }, `${step}: ${state}${formatBytes(bytes)}${share}, ${rate} a second`);
  };
  const timer = setInterval(() => tell(''), EVERY_MS).unref();
  try {
    for await (const chunk of chunks) {
      bytes += chunk.length;
      yield chunk;
    }
    tell('done, ');
  } finally {
    clearInterval(timer);
  }
}

export function secondsSince(started: number): number {
  return Math.round(performance.now() - started) / 1000;
}
