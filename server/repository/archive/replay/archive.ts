/** An instance's archive, opened for a restore or a drill. */
import type { StoredWindow } from '../../../../protocol/archiver.ts';
import type { Owner } from '../../../../protocol/jobs.ts';
import { Failure } from '../../../io/failure.ts';
import type { TaskContext } from '../../../io/task.ts';
import type { Store } from '../../../objectstore/store.ts';
import type { Query } from '../../backups/catalog.ts';
import { readKeys, type Keys } from '../../backups/keys.ts';
import { markIfAllowed } from '../../backups/marker.ts';
import { readCatalog, type StoredLineage } from '../catalog.ts';
import { archiveKeyOf, foldersOf } from '../format/names.ts';
import { isoOf, wholeSecondBefore } from '../seconds.ts';
import { spansOf, windowsOf, type Span } from '../timeline.ts';

export interface Archive {
  readonly store: Store;
  readonly key: string;
  /** The instance that reads it. */
  readonly reader: Owner;
  readonly keys: Keys;
  readonly lineages: readonly StoredLineage[];
  readonly spans: readonly Span[];
  readonly windows: readonly StoredWindow[];
}

/** The namespace whose archive the query means. Undefined if there is none. */
export async function findArchive(store: Store, query: Omit<Query, 'backup'>): Promise<string | undefined> {
  const { instance, namespace, orElsewhere } = query;
  if (foldersOf(await store.list(archiveKeyOf({ name: instance, namespace }))).length > 0) return namespace;
  if (!orElsewhere) return undefined;
  const found = [...new Set(foldersOf(await store.list(instance)).map((folder) => folder.namespace))];
  if (found.length <= 1) return found[0];
  const where = `The namespaces ${found.join(', ')} all have an archive of ${instance}`;
  throw new Failure('BackupAmbiguous', `${where} in ${store.locate(instance)}. Name the namespace.`);
}

/** Nothing is removed from it until the stack is disposed. */
export async function openArchive(
  place: Pick<Archive, 'store' | 'key' | 'reader'>,
  context: TaskContext,
  stack: AsyncDisposableStack,
): Promise<Archive> {
  stack.use(await markIfAllowed(place.store, place.key, context));
  return reread({ ...place, keys: await readKeys(context.keysDir) });
}

export async function reread(archive: Omit<Archive, 'lineages' | 'spans' | 'windows'>): Promise<Archive> {
  const { lineages } = await readCatalog(archive.store, archive.key);
  const spans = spansOf(lineages, archive.reader);
  return { ...archive, lineages, spans, windows: windowsOf(spans) };
}

/** `fact` names the object. The archive is valid up to `goodThrough`. */
export function damaged({ windows }: Archive, fact: string, goodThrough: number, orElse = ''): Failure {
  const good = windows
    .map(({ from, to }) => ({ from, time: wholeSecondBefore(Math.min(to, goodThrough)) }))
    .findLast(({ from, time }) => time >= from);
  const offer = good
    ? `The last good time is ${isoOf(good.time)}: restore with that as source.time${orElse}.`
    : `No earlier time can be restored from the archive: restore a backup${orElse}.`;
  return new Failure('ArchiveDamaged', `${fact}. ${offer}`);
}
