/** Finds the data among the files of a folder, or of a tar. */
import { posix } from 'node:path';
import { Failure } from '../../io/failure.ts';
import { MiB } from '../../io/sizes.ts';
import type { Chunks } from '../../io/streams/chunks.ts';
import { Reader } from '../../io/streams/reader.ts';
import { liveFilesOf, parseManifest } from '../aof/manifest.ts';
import { readRdbFormat, type RdbFormat } from '../rdb/header.ts';
import { HEAD_BYTES, kindOf } from './kind.ts';

export interface Folder {
  /** The paths of its files, at any depth. */
  readonly names: readonly string[];
  /** For people. The empty name is the folder's own. */
  locate(name: string): string;
  /** Unpacked. */
  read(name: string): Chunks;
  /** The first bytes of that. */
  head(name: string): Promise<Buffer>;
}

/** Each look at a file in a bucket is a request. */
const MAX_LOOKS = 100;
const MAX_NAMED = 5;
const NAME_ONE = 'Name an RDB file, an AOF file, or a folder such as appendonlydir.';
/** Unfinished files of the engine, and the attributes that the tar of macOS adds. */
const LEFTOVER = /(^|\/)(temp-|\._)[^/]*$/;

export async function headOf(chunks: Chunks, bytes: number = HEAD_BYTES): Promise<Buffer> {
  await using reader = new Reader(chunks);
  return Buffer.from((await reader.peek(bytes)).subarray(0, bytes));
}

/** Undefined if they do not start like an RDB. */
export async function formatOf(chunks: Chunks): Promise<RdbFormat | undefined> {
  await using reader = new Reader(chunks);
  return await readRdbFormat(reader);
}

/** The files that hold the data at or below `path`, in the order of replay. Joined, they are one RDB or AOF. */
export async function dataFilesOf(folder: Folder, path: string = ''): Promise<string[]> {
  if (folder.names.includes(path)) {
    return kindOf(await folder.head(path)) === 'manifest' ? filesOfAof(folder, path) : [path];
  }
  const names = folder.names.filter((name) => (path === '' || name.startsWith(`${path}/`)) && !LEFTOVER.test(name));
  const refuse = (what: string): Failure => new Failure('UnknownFile', `${folder.locate(path)} ${what}`);
  const isOwn = (name: string): boolean => posix.dirname(name) === (path || '.');
  if (names.length === 0) throw refuse('does not exist, or holds no files. Check the name.');
  // In the engine's own folder the manifest says which files count, and the engine too finds it by this name.
  const [own, ...rivals] = names.filter((name) => isOwn(name) && name.endsWith('.manifest'));
  if (own !== undefined && rivals.length === 0) return filesOfAof(folder, own);
  if (names.length > MAX_LOOKS) throw refuse(`holds ${names.length} files. ${NAME_ONE}`);

  const manifests: string[] = [];
  const dumps: string[] = [];
  for (const name of names) {
    const kind = kindOf(await folder.head(name));
    if (kind === 'manifest') manifests.push(name);
    else if (kind === 'snapshot' || kind === 'commands') dumps.push(name);
  }
  const aofFolders = new Set(manifests.map((name) => posix.dirname(name)));
  const singles = dumps.filter((name) => !aofFolders.has(posix.dirname(name)));
  const choices = manifests.some(isOwn) ? manifests.filter(isOwn) : [...manifests, ...singles];
  const [only, other] = choices;
  if (only === undefined) throw refuse(`holds no RDB and no AOF. ${NAME_ONE}`);
  if (other !== undefined) {
    const named = choices.slice(0, MAX_NAMED).map((name) => folder.locate(name));
    const hint = manifests.length > 0 ? ' If the server ran with appendonly yes, take the AOF manifest.' : '';
    const more = choices.length > MAX_NAMED ? ', ...' : '';
    throw refuse(`holds more than one set of data. Name one of them: ${named.join(', ')}${more}.${hint}`);
  }
  if (manifests.includes(only)) return filesOfAof(folder, only);
  // Alone, it would load well and lack the rest of the data.
  if (/\.\d+\.(base|incr)\./.test(posix.basename(only))) {
    throw refuse(`holds ${only}, a part of an AOF, but not its manifest. Copy the whole folder, or name that file.`);
  }
  return [only];
}

async function filesOfAof(folder: Folder, manifest: string): Promise<string[]> {
  const damaged = (problem: string): Failure =>
    new Failure('FileDamaged', `${folder.locate(manifest)} ${problem}. Copy the folder again.`);
  const reading = parseManifest((await headOf(folder.read(manifest), MiB)).toString('latin1'));
  if (reading.kind === 'invalid') throw damaged(reading.problem);
  const files: string[] = [];
  for (const entry of liveFilesOf(reading.manifest)) {
    const path = posix.join(posix.dirname(manifest), entry.name);
    // `gzip -r` renames each file, and leaves the manifest's text as it was.
    const file = [path, `${path}.gz`, `${path}.zst`].find((name) => folder.names.includes(name));
    if (file === undefined) throw damaged(`lists ${entry.name}, which is not there`);
    // The engine would start without such a base, and so without most of the data.
    if (entry.name.endsWith('.rdb') && (await folder.head(file)).length === 0) {
      throw damaged(`lists ${entry.name}, which is empty`);
    }
    files.push(file);
  }
  return files;
}
