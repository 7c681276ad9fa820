/**
 * Takes a hole out of a file in place, because a second copy of the file may not fit on the volume.
 *
 * The bytes after the hole first go to a journal. From the moment that it has its name, the file is rebuilt from it,
 * as many times as it takes. It lies beside the file, so that whoever replaces the folder replaces both.
 */
import { appendFile, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { FileSource, pieces } from '../io/byte-source.ts';
import { namesIn, remove, replaceFile, sizeOf, sync } from '../io/files.ts';
import type { Layout } from '../volume/layout.ts';
import type { Hole } from './inspect.ts';

const JOURNAL_NAME = /^(.+)\.splice-at-(\d+)$/;

export async function spliceOut(path: string, hole: Hole): Promise<void> {
  const journal = `${path}.splice-at-${hole.start}`;
  // After a kill, the bytes before the hole may still be only in the page cache.
  await sync(path);
  {
    await using source = await FileSource.open(path);
    await replaceFile(journal, pieces(source, hole.end, source.size));
  }
  await replay(journal, path, hole.start);
}

export async function finishSplices(layout: Layout): Promise<void> {
  for (const name of await namesIn(layout.aofDir)) {
    const [, target, offset] = JOURNAL_NAME.exec(name) ?? [];
    if (target === undefined) continue;
    const path = join(layout.aofDir, target);
    const size = await sizeOf(path);
    if (size !== undefined && size >= Number(offset)) await replay(join(layout.aofDir, name), path, Number(offset));
  }
}

async function replay(journal: string, path: string, offset: number): Promise<void> {
  await truncate(path, offset);
  {
    await using source = await FileSource.open(journal);
    for await (const piece of pieces(source, 0, source.size)) await appendFile(path, piece);
  }
  await sync(path);
  await remove(journal);
}
