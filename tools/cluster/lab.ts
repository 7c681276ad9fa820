import { homedir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../checkout.ts';
import { follow, isInstalled, succeeds } from '../programs.ts';
import type { Note } from '../progress.ts';
import { WORKERS, type Provider } from './provider.ts';

export const LAB_SCRIPT = join(ROOT, 'tools/lab/lab');

const DOCKER_HOST = 'unix:///run/lab/docker.sock';

/** They come from conda-forge. tools/lab/lab names the same. */
const LATER_LINES = { 'valkey-9.1': 'lab/valkey-9.1', 'redis-8.8': 'lab/redis-8.8' };

export function equipLab(note: Note): Promise<void> {
  return follow(note, LAB_SCRIPT, ['equip']);
}

/** kind with no registry: see tools/lab/README.md. */
export const lab: Provider = {
  name: 'lab',
  clusterName: 'lab',
  bases: { node: 'lab/node', valkey: 'lab/valkey', redis: 'lab/redis', ...(isInstalled('micromamba') && LATER_LINES) },
  programs: join(process.env.LAB_CACHE ?? join(homedir(), '.cache/persistentkv-lab'), 'bin'),
  environment: { DOCKER_HOST, DOCKER_BUILDKIT: '0' },
  isInUse: () => succeeds('docker', ['--host', DOCKER_HOST, 'info']),
  up: (note) => follow(note, LAB_SCRIPT, ['up', String(WORKERS)]),
  down: (note) => follow(note, LAB_SCRIPT, ['down']),
};
