/** The manager's view of the AOF's files, and its care of those that a rewrite has replaced. */
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { OfferedLog } from '../../../protocol/archiver.ts';
import { parseManifest, type Manifest } from '../../formats/aof/manifest.ts';
import { exists, makeDirectory, move, namesIn, readText, remove, sizeOf, unlessMissing } from '../../io/files.ts';
import { heldDirOf, incrementSeq, type Layout } from '../../volume/layout.ts';

export interface Extent extends Pick<OfferedLog, 'base' | 'end'> {
  /** Of the base and all increments, as the engine counts its AOF. */
  readonly bytes: number;
}

export async function readLiveManifest(layout: Layout): Promise<Manifest | undefined> {
  const reading = parseManifest((await readText(layout.manifest)) ?? '');
  return reading.kind === 'valid' ? reading.manifest : undefined;
}

/** Undefined if a file is not there, as when a rewrite has just ended. */
export async function measure(layout: Layout, { base, increments }: Manifest): Promise<Extent | undefined> {
  const [first, last] = [increments[0], increments.at(-1)];
  if (base === undefined || first === undefined || last === undefined) return undefined;
  const sizes: number[] = [];
  for (const { name } of [base, ...increments]) {
    const size = await sizeOf(join(layout.aofDir, name));
    if (size === undefined) return undefined;
    sizes.push(size);
  }
  return {
    base: { name: base.name, seq: first.seq, bytes: sizes[0] ?? 0 },
    end: { seq: last.seq, offset: sizes.at(-1) ?? 0 },
    bytes: sizes.reduce((sum, size) => sum + size),
  };
}

export async function measureLive(layout: Layout): Promise<Extent | undefined> {
  const manifest = await readLiveManifest(layout);
  return manifest && measure(layout, manifest);
}

/**
 * Takes replaced files out of the AOF's folder, in the engine's own order: recovery counts on a folder with one base
 * holding no increment that this base covers. Answers how many the manifest lists.
 */
export async function holdHistory(layout: Layout): Promise<number> {
  const history = (await readLiveManifest(layout))?.history ?? [];
  if (history.length === 0) return 0;
  const present = new Set(await readdir(layout.aofDir));
  const names = history.map(({ name }) => name).filter((name) => present.has(name));
  for (const name of names.filter((each) => incrementSeq(each) !== undefined)) {
    await makeDirectory(heldDirOf(layout));
    await unlessMissing(move(join(layout.aofDir, name), join(heldDirOf(layout), name)));
  }
  for (const name of names.filter((each) => incrementSeq(each) === undefined)) await remove(join(layout.aofDir, name));
  return history.length;
}

export interface Held {
  readonly bytes: number;
  /** Since when the oldest has been held, in milliseconds since the epoch. */
  readonly since: number;
}

/** Removes the held increments before this one, and measures the rest. */
export async function releaseBefore(layout: Layout, seq: number): Promise<Held> {
  let [bytes, since] = [0, Infinity];
  for (const name of await namesIn(heldDirOf(layout))) {
    const path = join(heldDirOf(layout), name);
    if ((incrementSeq(name) ?? 0) < seq) {
      await remove(path);
    } else {
      const file = await unlessMissing(stat(path));
      bytes += file?.size ?? 0;
      since = Math.min(since, file?.ctimeMs ?? Infinity);
    }
  }
  return { bytes, since };
}

export async function releaseAll(layout: Layout): Promise<void> {
  if (await exists(heldDirOf(layout))) await remove(heldDirOf(layout));
}
