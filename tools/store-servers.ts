/** The servers that the stores are tested against, other than those that the lab builds. They go into its cache. */
import { existsSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { lab } from './cluster/lab.ts';
import { follow, isInstalled } from './programs.ts';
import type { Note } from './progress.ts';

const CACHE = dirname(lab.programs);
const AZURITE_RELEASE = '3.37.0';
const SEAWEEDFS_RELEASE = '4.18';

const AZURITE_DIR = join(CACHE, `azurite-${AZURITE_RELEASE}`);
const SEAWEEDFS_DIR = join(CACHE, `seaweedfs-${SEAWEEDFS_RELEASE}`);
const COMPLETE = '.complete';

export const AZURITE_PROGRAM = join(AZURITE_DIR, 'node_modules/azurite/dist/src/blob/main.js');
export const SEAWEEDFS_PROGRAM = join(SEAWEEDFS_DIR, 'bin/weed');

export function hasAzurite(): boolean {
  return existsSync(join(AZURITE_DIR, COMPLETE));
}

export function hasSeaweedFs(): boolean {
  return existsSync(join(SEAWEEDFS_DIR, COMPLETE));
}

/** An installation that was cut short starts over. */
async function install(note: Note, folder: string, program: string, args: readonly string[]): Promise<void> {
  await rm(folder, { recursive: true, force: true });
  await follow(note, program, args);
  await writeFile(join(folder, COMPLETE), '');
}

/** Azurite is not in package.json, since its 235 MB would slow every fresh clone. SeaweedFS needs micromamba. */
export async function installStoreServers(note: Note): Promise<void> {
  if (!hasAzurite()) {
    const options = ['--prefix', AZURITE_DIR, '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];
    await install(note, AZURITE_DIR, 'npm', ['install', ...options, `azurite@${AZURITE_RELEASE}`]);
  }
  if (!hasSeaweedFs() && isInstalled('micromamba')) {
    const where = ['--root-prefix', join(CACHE, 'mamba'), '--prefix', SEAWEEDFS_DIR];
    const what = ['--override-channels', '--channel', 'conda-forge', `seaweedfs=${SEAWEEDFS_RELEASE}`];
    await install(note, SEAWEEDFS_DIR, 'micromamba', ['create', '--quiet', '--yes', ...where, ...what]);
  }
}
