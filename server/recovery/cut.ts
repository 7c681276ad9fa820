/** Keeping bytes and cutting files, in as little space as will do. */
import { open, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { sizeBeforeNuls } from '../formats/nuls.ts';
import { FileSource, pieces } from '../io/byte-source.ts';
import { exists, linkOrCopy, replaceFile, sync, unlessMissing } from '../io/files.ts';

export async function resize(path: string, size: number): Promise<void> {
  await using handle = await open(path, 'r+');
  await handle.truncate(size);
  await handle.sync();
}

/** Copies the bytes from `offset` on into the entry, and returns the copy's path. NULs at the end take no space. */
export async function keepRest(entry: string, path: string, offset: number): Promise<string> {
  const copy = join(entry, `${basename(path)}.from-${offset}`);
  await using source = await FileSource.open(path);
  await replaceFile(copy, pieces(source, offset, await sizeBeforeNuls(source)));
  await resize(copy, source.size - offset);
  return copy;
}

/** Gives the file a second name in the entry. From then on it may be replaced or removed, but not written to. */
export async function keepWhole(entry: string, path: string): Promise<void> {
  const { ino } = await stat(path, { bigint: true });
  let kept = join(entry, basename(path));
  const existing = await unlessMissing(stat(kept, { bigint: true }));
  if (existing !== undefined && existing.ino !== ino) kept += `.${ino}`;
  await sync(path);
  if (!(await exists(kept))) await linkOrCopy(path, kept);
  await sync(entry);
}

/** Puts a new file with the first `size` bytes in the place of the old one, which its other names keep whole. */
export async function replaceWithPrefix(path: string, size: number): Promise<void> {
  await using source = await FileSource.open(path);
  await replaceFile(path, pieces(source, 0, size));
}
