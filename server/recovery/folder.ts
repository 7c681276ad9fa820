import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { readManifest, type ManifestReading } from '../formats/aof/manifest.ts';
import { FileSource } from '../io/byte-source.ts';
import { namesIn, unlessMissing } from '../io/files.ts';
import type { Layout } from '../volume/layout.ts';

export interface StoredFile {
  readonly path: string;
  readonly size: number;
  /** When it was last written, in milliseconds since the epoch. */
  readonly modified: number;
}

/** What a volume holds of an AOF, whether or not it adds up. */
export interface AofFolder {
  readonly manifest: ManifestReading | undefined;
  /** The files in the AOF's folder, by name. */
  readonly files: ReadonlyMap<string, StoredFile>;
  readonly legacy: StoredFile | undefined;
}

export async function findFile(path: string): Promise<StoredFile | undefined> {
  const stats = await unlessMissing(stat(path));
  return stats?.isFile() ? { path, size: stats.size, modified: stats.mtimeMs } : undefined;
}

export async function readAofFolder(layout: Layout): Promise<AofFolder> {
  const files = new Map<string, StoredFile>();
  for (const name of await namesIn(layout.aofDir)) {
    const file = await findFile(join(layout.aofDir, name));
    if (file !== undefined) files.set(name, file);
  }
  await using source = await unlessMissing(FileSource.open(layout.manifest));
  return { manifest: source && (await readManifest(source)), files, legacy: await findFile(layout.legacyAof) };
}
