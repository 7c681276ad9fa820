/** The engine's own checker judges the inside of an RDB. It takes about as long as a load, one key in memory at a time. */
import type { EngineBinary } from '../../../protocol/engine.ts';
import { hasCode } from '../../io/files.ts';
import { runProgram, type ProgramRun } from '../../io/program.ts';

export type RdbCheck =
  /** `end` is the size of the RDB. In an AOF with a preamble, commands follow from there. */
  | { readonly kind: 'valid'; readonly end: number; readonly output: string }
  | { readonly kind: 'unknownFormat' }
  /** `offset` is where the checker gave up. A wrong checksum shows only at the end. */
  | { readonly kind: 'refused'; readonly offset: number; readonly atListpack: boolean };

/** Valkey 9's checker reads on after "Foreign" and "Future", and may pass a file that its server refuses. */
const UNKNOWN_FORMAT =
  /^\[offset \d+\] (Can't handle RDB format version|Wrong signature|(Foreign|Future) RDB version)/m;

/** Whether the engine or its checker says that it has looked into a listpack, and could not walk through it. */
export function tellsOfBadListpack(output: string): boolean {
  return /Internal error in RDB reading .*listpack.* integrity check failed/i.test(output);
}

export async function checkRdb(engine: EngineBinary, path: string, signal: AbortSignal): Promise<RdbCheck> {
  const { code, killedBy, output } = await runChecker(engine, path, signal);
  if (UNKNOWN_FORMAT.test(output)) return { kind: 'unknownFormat' };
  const end = /^\[offset (\d+)\] \\o\/ RDB looks OK/m.exec(output)?.[1];
  if (code === 0 && end !== undefined) return { kind: 'valid', end: Number(end), output };
  const offsets = [...output.matchAll(/^\[offset (\d+)\]/gm)];
  // A checker that could not run, or that the kernel killed for its memory, has said nothing about the file.
  if (killedBy === 'SIGKILL' || code === 0 || (offsets.length === 0 && killedBy === null)) {
    throw new Error(`${engine.name}-check-rdb ended (${killedBy ?? `exit code ${code}`}) with no result for ${path}.`);
  }
  return { kind: 'refused', offset: Number(offsets.at(-1)?.[1] ?? 0), atListpack: tellsOfBadListpack(output) };
}

async function runChecker(engine: EngineBinary, path: string, signal: AbortSignal): Promise<ProgramRun> {
  const checker = `${engine.name}-check-rdb`;
  try {
    return await runProgram(checker, [path], { signal });
  } catch (error) {
    if (!hasCode(error, 'ENOENT')) throw error;
    // The server is the same program, and picks its job by the name it is called.
    return runProgram(engine.program, [path], { argv0: checker, signal });
  }
}
