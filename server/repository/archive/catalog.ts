/** Finds an instance's lineages by the store alone. */
import { unlessFailedFor } from '../../io/failure.ts';
import { OBJECT_MISSING, type Store } from '../../objectstore/store.ts';
import { isInUse } from '../backups/marker.ts';
import { headSchema, readDocument, type Head, type Reading } from './format/documents.ts';
import { foldersOf, type Folder } from './format/names.ts';

export interface StoredLineage extends Omit<Folder, 'head'> {
  /** Absent if `lineage.json` is missing or cannot be read. `headReading` then says which. */
  readonly head: Head | undefined;
  readonly headReading: Reading<Head> | undefined;
}

export interface Catalog {
  /** Oldest first. */
  readonly lineages: readonly StoredLineage[];
  /** The time of the latest write, by the store's clock. */
  readonly storeTime: number;
  /** A restore or a drill is reading. */
  readonly inUse: boolean;
}

const READ_AT_ONCE = 8;

export async function readHead(store: Store, { id, head }: Folder): Promise<Reading<Head> | undefined> {
  const reading = head && (await unlessFailedFor(OBJECT_MISSING, readDocument(store, head.key, headSchema)));
  return reading?.kind === 'valid' && reading.document.lineage !== id ? { kind: 'damaged' } : reading;
}

/** By id, oldest first. Its listing, which can be large, is let go before the next is made. */
export async function readHeads(store: Store, key: string): Promise<Map<string, Reading<Head> | undefined>> {
  const folders = foldersOf(await store.list(key));
  const readings = new Map<string, Reading<Head> | undefined>();
  for (let at = 0; at < folders.length; at += READ_AT_ONCE) {
    const batch = folders.slice(at, at + READ_AT_ONCE);
    const heads = await Promise.all(batch.map((folder) => readHead(store, folder)));
    for (const [index, { id }] of batch.entries()) readings.set(id, heads[index]);
  }
  return readings;
}

/** `key` is that of one instance's archive. */
export async function readCatalog(store: Store, key: string): Promise<Catalog> {
  const readings = await readHeads(store, key);
  // A head names segments that were stored before it, so only a listing that comes after it must show them all.
  const objects = readings.size === 0 ? [] : await store.list(key);
  const lineages = foldersOf(objects)
    .filter(({ id }) => readings.has(id))
    .map((folder): StoredLineage => {
      const headReading = readings.get(folder.id);
      return { ...folder, headReading, head: headReading?.kind === 'valid' ? headReading.document : undefined };
    });
  const storeTime = objects.reduce((latest, { modified }) => Math.max(latest, modified), 0);
  const files = new Map(objects.map((object) => [object.key.slice(key.length + 1), object]));
  return { lineages, storeTime, inUse: isInUse({ files }, storeTime) };
}
