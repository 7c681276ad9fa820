/** Reads the text of INFO. */
import type { EngineRelease } from '../../protocol/engine.ts';

/** Looks fields up in the text of INFO. */
export function fieldsOf(text: string): (name: string) => string | undefined {
  return (name) => {
    const at = text.indexOf(`\n${name}:`);
    return at === -1 ? undefined : text.slice(at + name.length + 2, text.indexOf('\r', at));
  };
}

export function countOf(text: string, name: string): number {
  return Number(fieldsOf(text)(name) ?? 0);
}

/** Valkey also names the version of Redis that it stands in for. */
export function releaseOf(text: string): EngineRelease {
  const field = fieldsOf(text);
  const valkey = field('valkey_version');
  return valkey ? { name: 'valkey', version: valkey } : { name: 'redis', version: field('redis_version') ?? '0' };
}

/** Those that may hold data. Valkey 9 lists its Lua interpreter as a module too. */
export function modulesOf(text: string): string[] {
  const names = Array.from(text.matchAll(/\nmodule:name=([^,\r]+)/g), ([, name = '']) => name);
  return names.filter((name) => name !== 'lua').toSorted();
}

interface DatabaseCount {
  readonly index: number;
  readonly keys: number;
  readonly keysWithTtl: number;
}

/** Those that hold keys, in order, counting keys that are past their time and not yet removed. */
export function databasesOf(text: string): DatabaseCount[] {
  return Array.from(text.matchAll(/\ndb(\d+):keys=(\d+),expires=(\d+)/g), ([, index, keys, keysWithTtl]) => ({
    index: Number(index),
    keys: Number(keys),
    keysWithTtl: Number(keysWithTtl),
  }));
}

export function highestDatabaseOf(text: string): number {
  return databasesOf(text).at(-1)?.index ?? -1;
}

export function keyCountOf(text: string): number {
  return databasesOf(text).reduce((sum, { keys }) => sum + keys, 0);
}
