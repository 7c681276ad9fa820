import { execa } from 'execa';
import { ENGINES, FIRST_LINES, parseLine } from '../../crds/lines.ts';
import { DIST } from '../checkout.ts';
import { recipesOf } from '../cluster/images.ts';
import { kind } from '../cluster/kind.ts';
import type { Bases, Provider } from '../cluster/provider.ts';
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

export interface BaseFlags {
  readonly nodeImage?: string;
  readonly valkeyImage?: string;
  readonly redisImage?: string;
  /** Each like `valkey-9.1=IMAGE`. */
  readonly lineImage?: readonly string[];
}

function parseLineImage(typed: string): [string, string] {
  const [name = '', image] = typed.split('=');
  const parsed = parseLine(name);
  if (!parsed || !image) throw new Error(`--line-image "${typed}" is not like valkey-9.1=valkey/valkey:9.1.`);
  return [parsed.line === FIRST_LINES[parsed.engine] ? parsed.engine : name, image];
}

/** Whoever names an engine's base may have no way to the public images, and gets only the lines that they name. */
export function basesOf({ nodeImage, valkeyImage, redisImage, lineImage = [] }: BaseFlags): Bases {
  const own = { valkey: valkeyImage, redis: redisImage };
  const later = ENGINES.filter((engine) => own[engine] === undefined).flatMap((engine) =>
    Object.entries(kind.bases).filter(([name]) => parseLine(name)?.engine === engine),
  );
  return {
    node: nodeImage ?? kind.bases.node,
    valkey: valkeyImage ?? kind.bases.valkey,
    redis: redisImage ?? kind.bases.redis,
    ...Object.fromEntries([...later, ...lineImage.map(parseLineImage)]),
  };
}

/** `names` may have those of later lines, such as `valkey-9.1`. */
export function imagesAt({ registry, tag }: Destination, names: readonly string[] = []): Images {
  const at = (name: string): string => `${registry}/${name}:${tag}`;
  const lines = names.filter((name) => parseLine(name)).map((name): [string, string] => [name, at(name)]);
  return { operator: at('operator'), valkey: at('valkey'), redis: at('redis'), ...Object.fromEntries(lines) };
}

export async function buildFor(
  note: Note,
  images: Images,
  bases: Provider['bases'],
  platform: string | undefined,
): Promise<void> {
  const recipes = recipesOf(bases);
  for (const [name, image] of Object.entries(images)) {
    const options = recipes[name]?.options;
    if (!options) throw new Error(`There is no base image for ${name}.`);
    const target = platform === undefined ? [] : [`--platform=${platform}`];
    await follow(note, 'docker', ['build', ...options, ...target, '--tag', image, DIST]);
  }
}

export async function push(note: Note, images: Images): Promise<void> {
  for (const image of Object.values(images)) await follow(note, 'docker', ['push', image]);
}

export async function platformOf(image: string): Promise<string> {
  return (await execa('docker', ['image', 'inspect', '--format={{.Os}}/{{.Architecture}}', image])).stdout;
}
