/**
 * Runs what reads whole data files in a short-lived process.
 *
 * That needs optimised code, whose memory the manager would keep for good, and would hold up its probes.
 */
import { fork } from 'node:child_process';
import { on } from 'node:events';
import { MiB } from '../../io/sizes.ts';
import type { Recovery } from '../../recovery/request.ts';
import { lockDescriptors } from '../../volume/lock.ts';
import type { Repair } from '../../volume/state-file.ts';
import {
  recoverySchema,
  replySchema,
  stagedVerdictSchema,
  type Files,
  type StagedVerdict,
  type Task,
} from './messages.ts';

/** The disk guard is blind meanwhile, so even a large AOF gets no more than `most`. */
const INSPECTION_MS = { least: 10_000, perMiB: 50, most: 60_000 };
/** No other restore can begin meanwhile. The check takes about as long as a load. */
const STAGED_CHECK_MINUTES = 60;

interface Hooks {
  /** Kills the scanner, which every task can bear. */
  readonly signal?: AbortSignal;
  readonly record?: (repair: Repair) => Promise<void>;
}

async function scan(task: Task, { signal, record }: Hooks): Promise<unknown> {
  const writes = task.kind === 'recover';
  const locks = writes ? lockDescriptors() : [];
  const child = fork(process.argv[1] ?? '', [], { stdio: ['ignore', 'inherit', 'inherit', 'ipc', ...locks] });
  const ended = new Promise((resolve) => child.once('close', resolve));
  try {
    // Not as an argument: an engine's log may quote the data.
    child.send(task);
    for await (const messages of on(child, 'message', { signal, close: ['close'] })) {
      const reply = replySchema.parse(messages.at(0));
      if (reply.kind === 'done') return reply.result;
      if (reply.kind === 'failed') throw Object.assign(new Error(reply.message), { code: reply.code });
      await record?.(reply);
      child.send('recorded');
    }
    throw new Error(`the process that reads the data files ended early (${child.signalCode ?? child.exitCode})`);
  } finally {
    child.kill('SIGKILL');
    // On a disk that hangs, even a killed process does not end.
    if (writes) await ended;
  }
}

/** Undefined if the time ran out. */
async function scanWithin(milliseconds: number, task: Task, signal: AbortSignal | undefined): Promise<unknown> {
  const deadline = AbortSignal.timeout(Math.ceil(milliseconds));
  try {
    return await scan(task, { signal: AbortSignal.any(signal ? [signal, deadline] : [deadline]) });
  } catch (error) {
    if (deadline.aborted) return undefined;
    throw error;
  }
}

export async function recoverFiles(
  files: Files,
  failedLoad: readonly string[] | undefined,
  hooks: Required<Hooks>,
): Promise<Recovery> {
  return recoverySchema.parse(await scan({ kind: 'recover', files, failedLoad: failedLoad?.slice() }, hooks));
}

export async function checkStagedFiles(files: Files, signal: AbortSignal): Promise<StagedVerdict> {
  const verdict = await scanWithin(STAGED_CHECK_MINUTES * 60_000, { kind: 'checkStaged', files }, signal);
  const message = `The check of the data took over ${STAGED_CHECK_MINUTES} minutes. Check the node's disk, and restore again.`;
  return verdict === undefined ? { kind: 'refused', message } : stagedVerdictSchema.parse(verdict);
}

interface ScanLimits {
  readonly withinMs?: number;
  readonly signal?: AbortSignal;
}

/**
 * Whether recovery would restore all of the `writtenBytes` that the engine believes to be in its AOF. False too if that
 * is not known in time: the data is then written anew from memory, which is always right.
 */
export async function isAofRepairable(root: string, writtenBytes: number, limits: ScanLimits = {}): Promise<boolean> {
  const { least, perMiB, most } = INSPECTION_MS;
  const milliseconds = Math.min(least + (writtenBytes / MiB) * perMiB, most, limits.withinMs ?? most);
  return (await scanWithin(milliseconds, { kind: 'hasOnlyHoles', root, writtenBytes }, limits.signal)) === true;
}
