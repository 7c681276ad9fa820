/** The release lines of the engines that the tests run on. */
import { delimiter } from 'node:path';
import { execa } from 'execa';
import type { EngineName } from '../protocol/engine.ts';
import { LAB_SCRIPT } from './cluster/lab.ts';
import { step } from './progress.ts';

export interface Line {
  readonly name: string;
  readonly engine: EngineName;
  readonly source: 'Debian' | 'conda-forge';
}

/** At most one line of each engine for each source, because the lines of a source share a run. */
export const LINES: readonly Line[] = [
  { name: 'valkey-8.1', engine: 'valkey', source: 'Debian' },
  { name: 'redis-8.0', engine: 'redis', source: 'Debian' },
  { name: 'valkey-9.1', engine: 'valkey', source: 'conda-forge' },
  { name: 'redis-8.8', engine: 'redis', source: 'conda-forge' },
];

/** Those that a new instance gets. */
export const DEFAULT_LINES: readonly Line[] = LINES.filter(({ source }) => source === 'conda-forge');

export function namesOf(lines: readonly Line[]): string {
  return lines.map(({ name }) => name).join(' and ');
}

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

/** Installs what is missing, and answers a PATH that leads to these lines. Debian's must be on this process's PATH. */
export async function pathTo(lines: readonly Line[]): Promise<string> {
  const later = lines.filter(({ source }) => source === 'conda-forge');
  const install = (): Promise<string[]> => Promise.all(later.map(installLine));
  const folders = later.length === 0 ? [] : await step(`Installing ${namesOf(later)}`, install);
  return [...folders, process.env.PATH].join(delimiter);
}

/** Unpacks Debian's RediSearch, and answers the path of the module. Undefined where apt does not offer it. */
export async function installModule(): Promise<string | undefined> {
  const { failed, stdout } = await execa(LAB_SCRIPT, ['redisearch'], { reject: false });
  return failed ? undefined : stdout;
}
