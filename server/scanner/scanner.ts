/**
 * Runs what reads whole data files in a short-lived process.
 *
 * That needs optimised code, whose memory the manager would keep for good, and would hold up its probes.
 */
import { fork } from 'node:child_process';
import { on } from 'node:events';
import type { Recovery, Repair } from '../recovery/request.ts';
import {
  recoverySchema,
  replySchema,
  stagedVerdictSchema,
  type Files,
  type StagedVerdict,
  type Task,
} from './messages.ts';

interface Hooks {
  /** Kills the scanner, which every task can bear. */
  readonly signal?: AbortSignal;
  readonly record?: (repair: Repair) => Promise<void>;
}

async function scan(task: Task, { signal, record }: Hooks): Promise<unknown> {
  const child = fork(process.argv[1] ?? '', [], { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] });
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
    await ended;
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
  return stagedVerdictSchema.parse(await scan({ kind: 'checkStaged', files }, { signal }));
}

/** Whether recovery would restore all of the `writtenBytes` that the engine believes to be in its AOF. */
export async function isAofMendable(root: string, writtenBytes: number): Promise<boolean> {
  return (await scan({ kind: 'hasOnlyHoles', root, writtenBytes }, {})) === true;
}
