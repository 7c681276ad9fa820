/** Feeds the engine's checker through a named pipe, so that no plain copy of the data touches a disk. */
import { execFile } from 'node:child_process';
import { constants, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { checkRdb, type RdbCheck } from '../../formats/rdb/checker.ts';
import { causeOf, Failure } from '../../io/failure.ts';
import { hasCode } from '../../io/files.ts';
import { makeScratch } from '../../io/scratch.ts';
import { MiB } from '../../io/sizes.ts';
import type { Reader } from '../../io/streams/reader.ts';
import type { TaskContext } from '../../io/task.ts';

/** More than can wait unread in the pipe, in the socket and in the checker's own buffer. */
const READ_AHEAD = 3 * MiB;
const WRITE_BUFFER = MiB;
/** The checker reads nothing while it frees a key, which for a huge one takes a while. */
const STALL_MS = 10 * 60_000;

/** Checks the RDB at the start of a stream. If it is valid, the reader is left at its end. */
export async function checkPiped(reader: Reader, context: TaskContext): Promise<RdbCheck> {
  await using scratch = await makeScratch(context.scratchDir);
  const path = join(scratch.path, 'rdb');
  await promisify(execFile)('mkfifo', ['-m', '600', path], { timeout: context.silenceMs });

  const stop = new AbortController();
  const stall = setTimeout(() => stop.abort(), STALL_MS);
  const exited = new AbortController();
  const checking = Promise.allSettled([checkRdb(context.engine, path, AbortSignal.any([context.signal, stop.signal]))]);
  void checking.then(() => exited.abort());
  try {
    const recent = await feed(reader, path, exited.signal, () => stall.refresh());
    const [outcome] = await checking;
    if (outcome.status === 'rejected') {
      const next = 'It holds one key in memory at a time: give the Job room for the largest.';
      throw new Failure('CheckerFailed', `The engine's checker failed: ${causeOf(outcome.reason)}. ${next}`, 'retry');
    }
    const check = outcome.value;
    if (check.kind === 'valid') reader.unread(recent.subarray(recent.length - (reader.position - check.end)));
    return check;
  } finally {
    clearTimeout(stall);
    stop.abort();
    await checking;
  }
}

/** Writes until the stream ends or the checker does. Answers the last bytes, among which the RDB ended. */
async function feed(reader: Reader, path: string, exited: AbortSignal, onProgress: () => void): Promise<Buffer> {
  const pipe = await openPipe(path, exited);
  if (pipe === undefined) return Buffer.alloc(0);
  const recent: Buffer[] = [];
  let recentBytes = 0;
  let wake = (): void => {};
  // A checker that has its verdict closes the pipe, which is no failure.
  pipe.on('error', () => {});
  for (const event of ['drain', 'close']) pipe.on(event, () => wake());
  try {
    for await (const chunk of reader.take()) {
      recentBytes += chunk.length;
      recent.push(chunk);
      while (recentBytes - (recent[0]?.length ?? 0) >= READ_AHEAD + chunk.length) {
        recentBytes -= recent.shift()?.length ?? 0;
      }
      pipe.write(chunk);
      if (pipe.writableLength > WRITE_BUFFER && !pipe.destroyed) await new Promise<void>((resolve) => (wake = resolve));
      if (pipe.destroyed) break;
      onProgress();
    }
    await new Promise((resolve) => pipe.write('', resolve));
  } finally {
    pipe.destroy();
  }
  return Buffer.concat(recent);
}

/** A blocking open would hold a thread for ever if the checker died before it opened its end. */
async function openPipe(path: string, exited: AbortSignal): Promise<Socket | undefined> {
  while (!exited.aborted) {
    try {
      return new Socket({ fd: openSync(path, constants.O_WRONLY | constants.O_NONBLOCK), readable: false });
    } catch (error) {
      if (!hasCode(error, 'ENXIO')) throw error;
    }
    await sleep(2);
  }
  return undefined;
}
