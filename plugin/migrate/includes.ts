/** The lines of redis.conf and of the files that it includes. */
import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { currentName } from './known-settings.ts';
import { readLines, textOf, type Bytes } from './text-file.ts';
import { wordsOf } from './words.ts';

const MAX_FILES = 64;

export interface Directive {
  readonly name: string;
  readonly args: readonly Bytes[];
  readonly where: string;
  readonly file: string;
}

function matching(pattern: string): string[] {
  if (!/[*?]/.test(basename(pattern))) return existsSync(pattern) ? [pattern] : [];
  const source = basename(pattern).replaceAll(/[^\w-]/g, (mark) => ({ '*': '.*', '?': '.' })[mark] ?? `\\${mark}`);
  const names = existsSync(dirname(pattern)) ? readdirSync(dirname(pattern)) : [];
  const wanted = names.filter((name) => !name.startsWith('.') && new RegExp(`^${source}$`).test(name));
  return wanted.sort().map((name) => join(dirname(pattern), name));
}

/**
 * The files that a directive names. They were usually copied from another machine, so a copy beside the file that
 * names them comes before this machine's own file at that path.
 */
export function filesNamedBy({ args, file }: Directive): string[] {
  const path = textOf(args[0] ?? '');
  const folder = dirname(file);
  const others = (pattern: string): string[] => matching(pattern).filter((found) => resolve(found) !== resolve(file));
  const beside = [join(folder, path), join(folder, basename(dirname(path)), basename(path))];
  // Any other file beside it could match a pattern.
  if (!/[*?]/.test(path)) beside.push(join(folder, basename(path)));
  return [...beside, path].map(others).find((found) => found.length > 0) ?? [];
}

/** An `include` stays in the list only if its file is missing. A file that is named twice is read once. */
export async function readDirectives(paths: readonly string[]): Promise<Directive[]> {
  const seen = new Set<string>();
  const directives: Directive[] = [];
  async function read(file: string): Promise<void> {
    if (seen.has(resolve(file))) return;
    if (seen.add(resolve(file)).size > MAX_FILES) throw new Error(`More than ${MAX_FILES} files are included.`);
    for (const line of await readLines(file)) {
      const [name = '', ...args] = wordsOf(line);
      if (args.length === 0 || !/^[a-z][\w.-]{0,63}$/i.test(name)) {
        throw new Error(`${line.where} is not the name of a setting, a space and a value. Correct the line.`);
      }
      const directive = { name: currentName(name), args, where: line.where, file };
      const included = directive.name === 'include' ? filesNamedBy(directive) : [];
      if (included.length === 0) directives.push(directive);
      for (const path of included) await read(path);
    }
  }
  for (const path of paths) await read(path);
  return directives;
}
