import { lab, LAB_SCRIPT } from './cluster/lab.ts';
import { follow, installPackages, isInstalled, prependToPath } from './programs.ts';
import type { Note } from './progress.ts';

const PROGRAMS = ['valkey-server', 'valkey-cli', 'redis-server', 'redis-cli', 'promtool'];

/** Puts both real engines and promtool on this process's PATH, and on Linux the program that cuts a disk's power. */
export async function installEngines(note: Note): Promise<void> {
  if (!PROGRAMS.every(isInstalled)) {
    await follow(note, LAB_SCRIPT, ['tools']);
    prependToPath(lab.programs);
  }
  // Only root can mount the file systems that it is aimed at.
  if (process.platform === 'linux' && process.getuid?.() === 0) await installPackages(note, { xfs_io: 'xfsprogs' });
}
