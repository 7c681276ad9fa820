/** Installs programs that only the checks need, each into a folder of its own in the lab's cache. */
import { existsSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { lab } from './cluster/lab.ts';
import { follow } from './programs.ts';
import type { Note } from './progress.ts';

const CACHE = dirname(lab.programs);
const COMPLETE = '.complete';

export function cachedFolder(name: string, release: string): string {
  return join(CACHE, `${name}-${release}`);
}

export function isComplete(folder: string): boolean {
  return existsSync(join(folder, COMPLETE));
}

/** An installation that was cut short starts over. */
async function install(note: Note, folder: string, program: string, args: readonly string[]): Promise<void> {
  if (isComplete(folder)) return;
  await rm(folder, { recursive: true, force: true });
  await follow(note, program, args);
  await writeFile(join(folder, COMPLETE), '');
}

export function installFromNpm(note: Note, name: string, release: string): Promise<void> {
  const folder = cachedFolder(name, release);
  const options = ['--prefix', folder, '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];
  return install(note, folder, 'npm', ['install', ...options, `${name}@${release}`]);
}

/** Needs micromamba. The package's dependencies are left out, so it must be a static program, as those in Go are. */
export function installFromConda(note: Note, name: string, release: string): Promise<void> {
  const folder = cachedFolder(name, release);
  const where = ['--root-prefix', join(CACHE, 'mamba'), '--prefix', folder];
  const what = ['--override-channels', '--channel', 'conda-forge', '--no-deps', `${name}=${release}`];
  return install(note, folder, 'micromamba', ['create', '--quiet', '--yes', ...where, ...what]);
}
