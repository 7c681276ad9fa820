import { execa } from 'execa';
import { DIST } from '../checkout.ts';
import { follow } from '../programs.ts';
import type { Note } from '../progress.ts';
import type { Provider } from './provider.ts';
import { imagesSchema, type Images } from './record.ts';

interface Recipe {
  readonly name: string;
  /** Of `docker build`. */
  readonly options: readonly string[];
}

export function recipesOf({ node: nodeBase, ...engines }: Provider['bases']): Record<string, Recipe> {
  const node = `--build-arg=NODE_IMAGE=${nodeBase}`;
  const servers = Object.entries(engines).map(([name, base]): [string, Recipe] => [
    name,
    { name, options: ['--file=server/Dockerfile', node, `--build-arg=ENGINE_IMAGE=${base}`] },
  ]);
  const operator: Recipe = { name: 'operator', options: ['--file=operator/Dockerfile', node] };
  return { operator, ...Object.fromEntries(servers) };
}

/** Builds an image and tags it with its id, so that the tag changes only when its content does. */
async function build(note: Note, { name, options }: Recipe): Promise<string> {
  const repository = `persistentkv/${name}`;
  await follow(note, 'docker', ['build', ...options, '--tag', repository, DIST]);
  const { stdout: id } = await execa('docker', ['image', 'inspect', '--format', '{{.Id}}', repository]);
  const image = `${repository}:${id.replace('sha256:', '').slice(0, 12)}`;
  await execa('docker', ['tag', repository, image]);
  return image;
}

export async function buildImages(note: Note, { bases }: Provider): Promise<Images> {
  const built = Object.values(recipesOf(bases)).map(async (recipe) => [recipe.name, await build(note, recipe)]);
  return imagesSchema.parse(Object.fromEntries(await Promise.all(built)));
}

/** As containerd spells an image that was built here. */
function fullName(image: string): string {
  return `docker.io/${image}${image.includes(':') ? '' : ':latest'}`;
}

async function imagesOn(node: string): Promise<string[]> {
  const list = ['ctr', '--namespace=k8s.io', 'images', 'list', '--quiet'];
  const { stdout } = await execa('docker', ['exec', node, ...list], { lines: true });
  return stdout;
}

/** Copies to the nodes the images that any of them lacks. */
export async function loadImages(note: Note, { clusterName }: Provider, images: readonly string[]): Promise<void> {
  const { stdout: nodes } = await execa('kind', ['get', 'nodes', '--name', clusterName], { lines: true });
  const held = await Promise.all(nodes.map(imagesOn));
  const missing = images.filter((image) => !held.every((names) => names.includes(fullName(image))));
  if (missing.length > 0) await follow(note, 'kind', ['load', 'docker-image', '--name', clusterName, ...missing]);
}
