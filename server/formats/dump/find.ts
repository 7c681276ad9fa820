/** Turns whatever a user names into one plain stream: an RDB, or an AOF in its single-file form. */
import { posix } from 'node:path';
import { Failure } from '../../io/failure.ts';
import type { Chunks } from '../../io/streams/chunks.ts';
import { dataFilesOf, headOf, type Folder } from './folder.ts';
import { describeOther, kindOf } from './kind.ts';
import { entriesOf } from './tar.ts';
import { unpack } from './unpack.ts';

/** A disk, a volume or a bucket. Paths are separated by `/`. */
export interface Files {
  locate(path: string): string;
  isFile(path: string): Promise<boolean>;
  read(path: string): Chunks;
  /** The files below a folder, at any depth, relative to it. None if there is no such folder. */
  list(path: string): Promise<string[]>;
}

export interface FoundDump {
  /** Whether it begins with an RDB. Commands may follow that. */
  readonly hasSnapshot: boolean;
  /** From the start, each time that it is called. */
  read(): AsyncGenerator<Buffer>;
}

/** `path` is a file, a folder, a tar, or a path inside a tar. Undefined if there is nothing there. */
export async function findDump(files: Files, path: string): Promise<FoundDump | undefined> {
  const parts = await partsAt(files, path);
  if (parts === undefined) return undefined;
  async function* read(): AsyncGenerator<Buffer> {
    for (const part of parts ?? []) yield* part();
  }
  return { hasSnapshot: requireData(await headOf(read()), files.locate(path)) === 'snapshot', read };
}

export function requireData(head: Buffer, location: string): 'snapshot' | 'commands' {
  const kind = kindOf(head);
  if (kind === 'snapshot' || kind === 'commands') return kind;
  throw new Failure('UnknownFile', `${location} ${describeOther(head)}`);
}

type Part = () => Chunks;

async function partsAt(files: Files, path: string): Promise<Part[] | undefined> {
  const content = (file: string): Chunks => unpack(files.read(file), files.locate(file));
  if (await files.isFile(path)) {
    const kind = kindOf(await headOf(content(path)));
    if (kind === 'tar') return partsIn(await tarOf(() => content(path), files.locate(path)));
    if (kind !== 'manifest') return [(): Chunks => content(path)];
    return partsIn(await folderOf(files, posix.dirname(path)), posix.basename(path));
  }
  const folder = await folderOf(files, path);
  if (folder.names.length > 0) return partsIn(folder);

  for (let outer = posix.dirname(path); outer !== posix.dirname(outer); outer = posix.dirname(outer)) {
    // A key may be readable where the keys above it are not.
    if (!(await files.isFile(outer).catch(() => false))) continue;
    if (kindOf(await headOf(content(outer))) !== 'tar') return undefined;
    return partsIn(await tarOf(() => content(outer), files.locate(outer)), posix.relative(outer, path));
  }
  return undefined;
}

async function partsIn(folder: Folder, path?: string): Promise<Part[]> {
  return (await dataFilesOf(folder, path)).map((name) => (): Chunks => folder.read(name));
}

async function folderOf(files: Files, path: string): Promise<Folder> {
  const locate = (name: string): string => files.locate(posix.join(path, name));
  const read = (name: string): Chunks => unpack(files.read(posix.join(path, name)), locate(name));
  return { names: await files.list(path), locate, read, head: (name) => headOf(read(name)) };
}

/** A tar has no index, and may be larger than any disk at hand. So it is read again for each file that is wanted. */
async function tarOf(content: () => Chunks, location: string): Promise<Folder> {
  const locate = (name: string): string => (name === '' ? location : `${location}/${name}`);
  // As when it is unpacked, the last of two entries with one name counts.
  const entries = new Map<string, { readonly index: number; readonly head: Buffer }>();
  let count = 0;
  for await (const entry of entriesOf(content(), location)) {
    entries.set(entry.name, { index: count++, head: await headOf(unpack(entry.content, locate(entry.name))) });
  }
  async function* read(name: string): AsyncGenerator<Buffer> {
    let index = 0;
    for await (const entry of entriesOf(content(), location)) {
      if (index++ !== entries.get(name)?.index) continue;
      yield* unpack(entry.content, locate(name));
      return;
    }
    throw new Failure('FileChanged', `${location} changed while it was read. Use a copy that nothing writes to.`);
  }
  const head = (name: string): Promise<Buffer> => Promise.resolve(entries.get(name)?.head ?? Buffer.alloc(0));
  return { names: [...entries.keys()], locate, read, head };
}
