/** The servers that the stores are tested against, other than those that the lab builds. They go into its cache. */
import { join } from 'node:path';
import { cachedFolder, installFromConda, installFromNpm, isComplete } from './cached-programs.ts';
import { isInstalled } from './programs.ts';
import type { Note } from './progress.ts';

const AZURITE_RELEASE = '3.37.0';
const SEAWEEDFS_RELEASE = '4.18';

const AZURITE_DIR = cachedFolder('azurite', AZURITE_RELEASE);
const SEAWEEDFS_DIR = cachedFolder('seaweedfs', SEAWEEDFS_RELEASE);

export const AZURITE_PROGRAM = join(AZURITE_DIR, 'node_modules/azurite/dist/src/blob/main.js');
export const SEAWEEDFS_PROGRAM = join(SEAWEEDFS_DIR, 'bin/weed');

export function hasAzurite(): boolean {
  return isComplete(AZURITE_DIR);
}

export function hasSeaweedFs(): boolean {
  return isComplete(SEAWEEDFS_DIR);
}

/** Azurite is not in package.json, since its 235 MB would slow every fresh clone. SeaweedFS needs micromamba. */
export async function installStoreServers(note: Note): Promise<void> {
  await installFromNpm(note, 'azurite', AZURITE_RELEASE);
  if (isInstalled('micromamba')) await installFromConda(note, 'seaweedfs', SEAWEEDFS_RELEASE);
}
