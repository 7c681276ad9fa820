/** Finds the modules of `spec.modules` among the files of the image. */
import { basename, delimiter, join } from 'node:path';
import { MODULES_ENV, type ImageModules } from '../../protocol/engine.ts';
import { namesIn } from '../io/files.ts';

/** Those of Redis's public image, of Debian's packages, and of valkey-bundle. */
const FOLDERS = ['/usr/local/lib/redis/modules', '/usr/lib/redis/modules', '/usr/lib/valkey'];

/** Every other module goes by the name of its file. */
const NAMES: ReadonlyMap<string, string> = new Map([
  ['rejson', 'json'],
  ['libjson', 'json'],
  ['redisearch', 'search'],
  ['libsearch', 'search'],
  ['redisbloom', 'bloom'],
  ['libvalkey_bloom', 'bloom'],
  ['redistimeseries', 'timeseries'],
]);

/** Undefined if none is asked for. A name is only compared with those of files, so it never becomes a path. */
export async function findModules(env: NodeJS.ProcessEnv): Promise<ImageModules | undefined> {
  const wanted = env[MODULES_ENV.names]?.split(',').filter(Boolean) ?? [];
  if (wanted.length === 0) return undefined;
  const held = new Map<string, string>();
  for (const folder of env[MODULES_ENV.folders]?.split(delimiter) ?? FOLDERS) {
    for (const file of (await namesIn(folder)).filter((name) => name.endsWith('.so'))) {
      const stem = basename(file, '.so');
      const name = NAMES.get(stem) ?? stem;
      if (!held.has(name)) held.set(name, join(folder, file));
    }
  }
  return {
    paths: wanted.flatMap((name) => held.get(name) ?? []),
    missing: wanted.filter((name) => !held.has(name)),
    held: [...held.keys()].toSorted(),
  };
}
