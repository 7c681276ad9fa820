import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CACHE } from '../checkout.ts';
import { follow, succeeds } from '../programs.ts';
import type { Note } from '../progress.ts';
import { downloadMissing } from './downloads.ts';
import { WORKERS, type Provider } from './provider.ts';

const NAME = 'persistentkv';
const PROGRAMS = join(CACHE, 'bin');

// Node's own builds need glibc 2.28 and libstdc++ 6.0.25, which every Debian image has. Alpine images do not.
const BASES = {
  node: 'node:24.21.0-trixie-slim',
  valkey: 'valkey/valkey:8.1',
  'valkey-9.1': 'valkey/valkey:9.1',
  redis: 'redis:8.0',
  'redis-8.8': 'redis:8.8',
};

async function create(note: Note): Promise<void> {
  const nodes = ['control-plane', ...Array.from({ length: WORKERS }, () => 'worker')].map((role) => ({ role }));
  const config = join(CACHE, 'kind.json');
  await mkdir(CACHE, { recursive: true });
  await writeFile(config, JSON.stringify({ apiVersion: 'kind.x-k8s.io/v1alpha4', kind: 'Cluster', nodes }));
  await follow(note, 'kind', ['create', 'cluster', '--name', NAME, '--config', config, '--wait', '5m']);
}

async function down(note: Note): Promise<void> {
  await downloadMissing(note, PROGRAMS);
  await follow(note, 'kind', ['delete', 'cluster', '--name', NAME]);
}

async function up(note: Note): Promise<void> {
  if (process.env.PKV_KUBERNETES) {
    throw new Error('Only the lab can pick a release of Kubernetes. Unset PKV_KUBERNETES, or set PKV_PROVIDER=lab.');
  }
  await downloadMissing(note, PROGRAMS);
  const answers =
    (await succeeds('kind', ['export', 'kubeconfig', '--name', NAME])) &&
    (await succeeds('kubectl', ['get', '--raw', '/readyz', '--request-timeout', '10s']));
  if (answers) return;
  await down(note);
  await create(note);
}

export async function canPullImages(): Promise<boolean> {
  return (await succeeds('docker', ['info'])) && succeeds('docker', ['manifest', 'inspect', BASES.node]);
}

/** Plain kind on the user's own Docker, with the public images. */
export const kind: Provider = {
  name: 'kind',
  clusterName: NAME,
  bases: BASES,
  programs: PROGRAMS,
  // An attestation would give an unchanged image a new id at every build.
  environment: { BUILDX_NO_DEFAULT_ATTESTATIONS: '1' },
  isInUse: () => succeeds('docker', ['container', 'inspect', `${NAME}-control-plane`]),
  up,
  down,
};
