/**
 * The Jobs' program ships with its V8 bytecode, because a Job's start is part of every recovery time and much of it is
 * compiling. Node's own compile cache cannot be shipped: it is kept per user id, and a pod may run under any.
 */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Script } from 'node:vm';

/** Beside the Jobs' entry point. It is one expression: a function that takes `require` and runs the program. */
export const PROGRAM_FILE = 'jobs/program.js';

/** V8 checks less than this, so no other build of Node is offered the file. */
function bytecodeOf(program: string): string {
  return `${program}.${process.version}-${process.platform}-${process.arch}.bytecode`;
}

/** Where the bytecode is absent, or V8 rejects it as made under other flags, this compiles the source. */
export function load(program: string): Script {
  const cachedData = existsSync(bytecodeOf(program)) ? readFileSync(bytecodeOf(program)) : undefined;
  return new Script(readFileSync(program, 'utf8'), { filename: PROGRAM_FILE, cachedData });
}

export function run(program: string): void {
  const main: unknown = load(program).runInThisContext();
  if (typeof main !== 'function') throw new Error(`${program} holds no program. Build the image again.`);
  Reflect.apply(main, undefined, [createRequire(program)]);
}

/** For a process with the V8 flags of a Job. V8 otherwise compiles a function only when it is first called. */
export function precompile(program: string): void {
  const v8 = process.getBuiltinModule('node:v8');
  v8.setFlagsFromString('--no-lazy');
  const script = load(program);
  v8.setFlagsFromString('--lazy');
  writeFileSync(bytecodeOf(program), script.createCachedData());
}
