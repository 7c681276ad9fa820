import { spawn } from 'node:child_process';
import { KiB } from './sizes.ts';

export interface ProgramRun {
  /** Null if a signal ended it. */
  readonly code: number | null;
  readonly killedBy: NodeJS.Signals | null;
  /** The last lines of both streams. They may hold keys, so they go in no message. */
  readonly output: string;
}

interface ProgramOptions {
  readonly argv0?: string;
  readonly signal: AbortSignal;
}

const KEPT_OUTPUT = 64 * KiB;

/** Runs one of the engine's programs to its end, in flat memory however much it prints. */
export function runProgram(program: string, args: readonly string[], options: ProgramOptions): Promise<ProgramRun> {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, { ...options, killSignal: 'SIGKILL', stdio: ['ignore', 'pipe', 'pipe'] });
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('latin1').on('data', (text: string) => {
        output = (output + text).slice(-KEPT_OUTPUT);
      });
    }
    child.on('error', reject);
    child.on('close', (code, killedBy) => resolve({ code, killedBy, output }));
  });
}
