import type { Readable } from 'node:stream';
import { execa } from 'execa';
import './cluster.ts';

export interface RunOptions {
  readonly input?: string | Readable;
  readonly seconds?: number;
}

async function run(
  program: string,
  args: readonly string[],
  { input = '', seconds = 180 }: RunOptions,
): Promise<string> {
  const { stdout } = await execa(program, args, { input, timeout: Math.ceil(seconds * 1000) });
  return stdout;
}

/** Each of these returns what the program printed. It throws if that fails, with the output in the message. */
export function kubectl(args: readonly string[], options: RunOptions = {}): Promise<string> {
  return run('kubectl', args, options);
}

export function helm(args: readonly string[], options: RunOptions = {}): Promise<string> {
  return run('helm', args, options);
}

export function docker(args: readonly string[], options: RunOptions = {}): Promise<string> {
  return run('docker', args, options);
}

/** Runs a program as root on a node, which is a container of the same name. */
export function onNode(node: string, command: readonly string[]): Promise<string> {
  return docker(['exec', node, ...command]);
}
