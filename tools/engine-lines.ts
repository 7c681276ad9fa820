/** The release lines of the engines that the tests run on. */
import { execa } from 'execa';
import type { EngineName } from '../protocol/engine.ts';
import { LAB_SCRIPT } from './cluster/lab.ts';

export interface Line {
  readonly name: string;
  readonly engine: EngineName;
  /** `npm test` runs Debian's lines. */
  readonly source: 'Debian' | 'conda-forge';
}

/** At most one line of each engine for each source, because the lines of a source share a run. */
export const LINES: readonly Line[] = [
  { name: 'valkey-8.1', engine: 'valkey', source: 'Debian' },
  { name: 'redis-8.0', engine: 'redis', source: 'Debian' },
  { name: 'valkey-9.1', engine: 'valkey', source: 'conda-forge' },
  { name: 'redis-8.8', engine: 'redis', source: 'conda-forge' },
];

/** From a list such as `valkey-9.1,redis-8.0`. */
export function linesNamed(list: string): Line[] {
  return list.split(',').map((name) => {
    const line = LINES.find((known) => known.name === name);
    if (line !== undefined) return line;
    throw new Error(`PKV_LINES has "${name}". It takes a list from ${LINES.map((known) => known.name).join()}.`);
  });
}

/** Installs a line from conda-forge, and answers the folder of its programs. */
export async function installLine({ name }: Line): Promise<string> {
  return (await execa(LAB_SCRIPT, ['engine', name])).stdout;
}

/** Unpacks Debian's RediSearch, and answers the path of the module. Undefined where apt does not offer it. */
export async function installModule(): Promise<string | undefined> {
  const { failed, stdout } = await execa(LAB_SCRIPT, ['redisearch'], { reject: false });
  return failed ? undefined : stdout;
}
