/**
 * Kernel locks on the data volume, held for as long as this process or any that it starts may write there.
 *
 * A lock of flock(2) belongs to an open file, and ends when the last descriptor of that is closed. Node has no such call,
 * so the program `flock` takes the lock on a descriptor that it inherits. The engine, its forks and the scanner inherit
 * it too, and so keep the lock if the manager is killed first.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { FileHandle } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import { hasCode } from '../io/files.ts';

/** Unlike any code with which `flock` fails. */
const CONFLICT_CODE = 100;

/** They are the process's, like its standard streams, and are never closed. */
const held: FileHandle[] = [];

/** For the `stdio` of a child process that may write to the volume. */
export function lockDescriptors(): number[] {
  return held.map(({ fd }) => fd);
}

type LockAttempt =
  | { readonly kind: 'locked' | 'inUse' }
  /** The file system has no locks, or the image has no `flock`. */
  | { readonly kind: 'unsupported'; readonly cause: string };

/** Once it is locked, the handle must not be closed. */
export async function tryLock(handle: FileHandle, waitSeconds: number, signal: AbortSignal): Promise<LockAttempt> {
  const args = ['--exclusive', `--wait=${waitSeconds}`, `--conflict-exit-code=${CONFLICT_CODE}`, '3'];
  const child = spawn('flock', args, { stdio: ['ignore', 'ignore', 'pipe', handle.fd], signal });
  try {
    const [complaint] = await Promise.all([child.stderr && text(child.stderr), once(child, 'close')]);
    // One that was killed has learnt nothing about the file system.
    if (child.exitCode === CONFLICT_CODE || child.signalCode !== null) return { kind: 'inUse' };
    if (child.exitCode !== 0) return { kind: 'unsupported', cause: complaint?.trim() ?? '' };
  } catch (error) {
    if (signal.aborted) return { kind: 'inUse' };
    if (!hasCode(error, 'ENOENT')) throw error;
    return { kind: 'unsupported', cause: 'the image lacks the program flock, of util-linux' };
  }
  held.push(handle);
  return { kind: 'locked' };
}
