import { execa } from 'execa';
import { DIST } from '../checkout.ts';
import { recipesOf } from '../cluster/images.ts';
import type { Provider } from '../cluster/provider.ts';
import type { Images } from '../cluster/record.ts';
import { follow } from '../programs.ts';
import type { Note } from '../progress.ts';

const COMPONENT = '[a-z0-9]+(?:(?:[._]|__|-+)[a-z0-9]+)*';
const REGISTRY = new RegExp(`^(?:[A-Za-z0-9.-]+(?::\\d+)?)(?:/${COMPONENT})*$`);
const TAG = /^\w[\w.-]{0,127}$/;

interface Destination {
  /** Such as registry.example.com/team/persistentkv. */
  readonly registry: string;
  readonly tag: string;
}

export function destinationOf(typed: string, tag: string): Destination {
  const registry = typed.replace(/\/+$/, '');
  const host = registry.split('/')[0] ?? '';
  // Docker takes a first part with no dot or port for an account on Docker Hub, and would push there.
  if (!REGISTRY.test(registry) || !(/[.:]/.test(host) || host === 'localhost')) {
    const form = 'a host and a lower-case path with no scheme or tag, such as registry.example.com/persistentkv';
    throw new Error(`"${typed}" is not a registry. Write ${form}; for Docker Hub, docker.io/ACCOUNT.`);
  }
  if (!TAG.test(tag)) throw new Error(`"${tag}" is not a tag. Use letters, digits, '_', '.' and '-'.`);
  return { registry, tag };
}

export function imagesAt({ registry, tag }: Destination): Images {
  return {
    operator: `${registry}/operator:${tag}`,
    valkey: `${registry}/valkey:${tag}`,
    redis: `${registry}/redis:${tag}`,
  };
}

export async function buildFor(
  note: Note,
  images: Images,
  bases: Provider['bases'],
  platform: string | undefined,
): Promise<void> {
  for (const { name, options } of Object.values(recipesOf(bases))) {
    const target = platform === undefined ? [] : [`--platform=${platform}`];
    await follow(note, 'docker', ['build', ...options, ...target, '--tag', images[name], DIST]);
  }
}

export async function push(note: Note, images: Images): Promise<void> {
  for (const image of Object.values(images)) await follow(note, 'docker', ['push', image]);
}

export async function platformOf(image: string): Promise<string> {
  return (await execa('docker', ['image', 'inspect', '--format={{.Os}}/{{.Architecture}}', image])).stdout;
}
