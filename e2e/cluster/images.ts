import { execa } from 'execa';
import { DIST } from '../checkout.ts';
import { follow, succeeds } from '../programs.ts';
import type { Note } from '../progress.ts';
import type { Provider } from './provider.ts';
import type { Images } from './record.ts';

/** Builds an image and tags it with its id, so that the tag changes only when its content does. */
async function build(note: Note, name: string, dockerfile: string, bases: Record<string, string>): Promise<string> {
  const repository = `persistentkv/${name}`;
  const buildArgs = Object.entries(bases).map(([argument, image]) => `--build-arg=${argument}=${image}`);
  await follow(note, 'docker', ['build', '--file', dockerfile, '--tag', repository, ...buildArgs, DIST]);
  const { stdout: id } = await execa('docker', ['image', 'inspect', '--format', '{{.Id}}', repository]);
  const image = `${repository}:${id.replace('sha256:', '').slice(0, 12)}`;
  await execa('docker', ['tag', repository, image]);
  return image;
}

export async function buildImages(note: Note, { bases }: Provider): Promise<Images> {
  const NODE_IMAGE = bases.node;
  const [operator, valkey, redis] = await Promise.all([
    build(note, 'operator', 'operator/Dockerfile', { NODE_IMAGE }),
    build(note, 'valkey', 'server/Dockerfile', { NODE_IMAGE, ENGINE_IMAGE: bases.valkey }),
    build(note, 'redis', 'server/Dockerfile', { NODE_IMAGE, ENGINE_IMAGE: bases.redis }),
  ]);
  return { operator, valkey, redis };
}

/** Copies to the nodes the images that any of them lacks. */
export async function loadImages(note: Note, { clusterName }: Provider, images: readonly string[]): Promise<void> {
  const { stdout: nodes } = await execa('kind', ['get', 'nodes', '--name', clusterName], { lines: true });
  const missing: string[] = [];
  for (const image of images) {
    const present = await Promise.all(
      nodes.map((node) => succeeds('docker', ['exec', node, 'crictl', '--timeout=2m', 'inspecti', image])),
    );
    if (present.includes(false)) missing.push(image);
  }
  if (missing.length > 0) await follow(note, 'kind', ['load', 'docker-image', '--name', clusterName, ...missing]);
}
