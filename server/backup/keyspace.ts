/** Reads the text of INFO. */
import type { Database } from './manifest.ts';

export function fieldOf(info: string, name: string): string | undefined {
  return new RegExp(`^${name}:(.*)\r$`, 'm').exec(info)?.[1];
}

export function countOf(info: string, name: string): number {
  return Number(fieldOf(info, name) ?? 0);
}

/** Those that hold keys, counting keys that are past their time and not yet removed. */
export function databasesOf(info: string): Database[] {
  return Array.from(info.matchAll(/^db(\d+):keys=(\d+),expires=(\d+)/gm), ([, index, keys, keysWithTtl]) => ({
    index: Number(index),
    keys: Number(keys),
    keysWithTtl: Number(keysWithTtl),
  }));
}
