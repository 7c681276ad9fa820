/** The engine, its release line and its modules. */
import { compareLines, FIRST_LINES, lineOfRelease, type Engine } from '../../crds/lines.ts';
import type { SpecInput } from '../../crds/persistentkv.ts';
import { describeRelease } from '../../protocol/engine.ts';
import type { Carried, OldSetup } from './old-setup.ts';

const MAX_MODULES = 16;

/** By the names of the modules, and of their files. */
const MODULES: readonly (readonly [RegExp, string])[] = [
  [/json/i, 'json'],
  [/search/i, 'search'],
  [/bloom|^bf$/i, 'bloom'],
  [/timeseries/i, 'timeseries'],
];

export interface Target extends Carried<Pick<SpecInput, 'engine' | 'version' | 'modules'>> {
  readonly engine: Engine;
  readonly isLaterLine: boolean;
}

function modulesOf(old: OldSetup): Carried<Pick<SpecInput, 'modules'>> {
  // Redis 8 lists its vector sets as a module.
  const loaded = old.modules.filter((name) => name !== 'vectorset');
  if (loaded.length === 0) return { fields: {}, notes: [] };
  const names = loaded.map((name) => MODULES.find(([pattern]) => pattern.test(name))?.[1] ?? name);
  const modules = [...new Set(names.filter((name) => /^[a-z\d][\w.-]{0,31}$/i.test(name)))].slice(0, MAX_MODULES);
  const note = `Modules ${loaded.join(', ')}: the image must hold each file that spec.modules names. Their arguments are not carried.`;
  return { fields: { modules }, notes: [note] };
}

/** The earliest line that reads the old data, since the old release may not read what a later one writes. */
export function carryEngine(old: OldSetup, wanted: Engine | undefined): Target {
  const modules = modulesOf(old);
  const release = old.server?.release;
  const engine = wanted ?? release?.name ?? 'valkey';
  if (!release) {
    const guess = wanted ? [] : ['The files do not name their engine. For Redis 7.4 or later, pass --engine redis.'];
    return { engine, isLaterLine: false, fields: { engine, ...modules.fields }, notes: [...guess, ...modules.notes] };
  }
  const line = lineOfRelease(release.version) ?? '0.0';
  const lastShared = release.name === 'redis' ? '7.2' : FIRST_LINES.valkey;
  if (engine !== release.name && compareLines(line, lastShared) > 0) {
    const instead = release.name === 'redis' ? ' To convert the data, see docs/redis-to-valkey.md.' : '';
    throw new Error(`${engine} cannot follow ${describeRelease(release)}. Leave out --engine.${instead}`);
  }
  const isLaterLine = engine === release.name && compareLines(line, FIRST_LINES[engine]) > 0;
  const version = isLaterLine ? line.split('.')[0] : FIRST_LINES[engine];
  const isSame = engine === release.name && (isLaterLine || line === version);
  const upgrade = `The old server runs ${describeRelease(release)}, so this is also a change to ${engine} ${version}.`;
  const licence = engine === 'redis' && compareLines(line, lastShared) <= 0 ? ' --engine valkey works too.' : '';
  const notes = [...(isSame ? [] : [upgrade + licence]), ...modules.notes];
  return { engine, isLaterLine, fields: { engine, version, ...modules.fields }, notes };
}
