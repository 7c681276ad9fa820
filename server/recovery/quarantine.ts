/** Where bytes go before they leave the data files: one folder for each occasion, named `TIME-LABEL-ID`. */
import { createHash, randomUUID } from 'node:crypto';
import { lstat, readdir, statfs } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { exists, makeDirectory, move, namesIn, remove } from '../io/files.ts';
import type { Layout } from '../volume/layout.ts';

/** Both bounds hold for each label, so that a run of torn tails cannot push out the original of a damaged AOF. */
export const MAX_ENTRIES = 10;
const MAX_SHARE_OF_VOLUME = 0.1;

const ENTRY_NAME = /^\d{8}T\d{6}\.\d{3}Z-(?<label>.+)-[0-9a-f]{8}$/;

/** Moves those of the files and folders that exist into one new entry. */
export async function setAside(layout: Layout, label: string, paths: readonly string[]): Promise<void> {
  const present = await Promise.all(paths.map(exists));
  if (!present.includes(true)) return;
  const entry = await openEntry(layout, label, randomUUID());
  await moveInto(entry, paths);
  await prune(layout, entry);
}

/** The folder for this occasion. A repair that was interrupted gets the folder that it had begun to fill. */
export async function openEntry(layout: Layout, label: string, occasion: string): Promise<string> {
  const id = createHash('sha256').update(occasion).digest('hex').slice(0, 8);
  const ending = `-${label.replaceAll(/[^\w-]/g, '-')}-${id}`;
  const begun = (await listEntries(layout)).find((name) => name.endsWith(ending));
  const entry = join(layout.quarantine, begun ?? timeName(Date.now()) + ending);
  await makeDirectory(entry);
  return entry;
}

export async function moveInto(entry: string, paths: readonly string[]): Promise<void> {
  for (const path of paths) {
    if (await exists(path)) await move(path, join(entry, basename(path)));
  }
}

/**
 * Removes the oldest entries with the label of `newest` until the bounds hold. `newest` stays whatever its size, and
 * so do entries younger than `graceMs`.
 */
export async function prune(layout: Layout, newest: string, graceMs = 0): Promise<void> {
  const label = labelOf(basename(newest));
  const older = (await listEntries(layout)).filter((name) => labelOf(name) === label && name !== basename(newest));
  const { blocks, bsize } = await statfs(layout.root);
  let used = await spaceUsedBy(newest);
  let count = 1;
  for (const name of older.toSorted().toReversed()) {
    const entry = join(layout.quarantine, name);
    used += await spaceUsedBy(entry);
    count++;
    const isSpared = graceMs > 0 && name > timeName(Date.now() - graceMs);
    if (count > MAX_ENTRIES || (used > blocks * bsize * MAX_SHARE_OF_VOLUME && !isSpared)) await remove(entry);
  }
}

/** What a person put in the quarantine under a name of their own is not listed, and so never removed. */
async function listEntries(layout: Layout): Promise<string[]> {
  const names = await namesIn(layout.quarantine);
  return names.filter((name) => ENTRY_NAME.test(name));
}

function timeName(time: number): string {
  return new Date(time).toISOString().replaceAll(/[-:]/g, '');
}

function labelOf(name: string): string | undefined {
  return ENTRY_NAME.exec(name)?.groups?.label;
}

async function spaceUsedBy(folder: string): Promise<number> {
  let bytes = 0;
  for (const name of await readdir(folder, { recursive: true })) {
    bytes += (await lstat(join(folder, name))).blocks * 512;
  }
  return bytes;
}
