/** For tests that need two lines of an engine. `npm run test:engines` puts the later one on PATH before the earlier. */
import { delimiter, join } from 'node:path';
import { execa } from 'execa';
import type { EngineBinary, EngineName } from '../../../protocol/engine.ts';
import { exists } from '../../../server/io/files.ts';

const PATH = process.env.PATH ?? '';

export interface InstalledLine extends EngineBinary {
  readonly folder: string;
}

/** Undefined if PATH has only one release of the engine. */
export async function twoLinesOf(name: EngineName): Promise<Record<'earlier' | 'later', InstalledLine> | undefined> {
  const lines: InstalledLine[] = [];
  for (const folder of PATH.split(delimiter)) {
    const program = join(folder, `${name}-server`);
    if (!(await exists(program))) continue;
    const version = /\bv=(\S+)/.exec((await execa(program, ['--version'])).stdout)?.[1] ?? '';
    lines.push({ name, version, program, folder });
  }
  const [later] = lines;
  const earlier = lines.find(({ version }) => version.localeCompare(later?.version ?? '', 'en', { numeric: true }) < 0);
  return later && earlier && { earlier, later };
}

/** The managers and Jobs that start from now on run this line. So the tests of a file must run one at a time. */
export function useLine({ folder }: InstalledLine): void {
  process.env.PATH = folder + delimiter + PATH;
}
