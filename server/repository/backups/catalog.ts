/** Finds backups by the store alone. */
import { describeRelease } from '../../../protocol/engine.ts';
import type { BackupSummary, Owner } from '../../../protocol/jobs.ts';
import { failedFor, Failure } from '../../io/failure.ts';
import { MiB } from '../../io/sizes.ts';
import { Reader } from '../../io/streams/reader.ts';
import { joinKey, OBJECT_MISSING, type Store } from '../../objectstore/store.ts';
import { backupsKeyOf, foldersOf, isIdOf, MANIFEST_NAME, type Folder } from './layout.ts';
import { FORMAT, parseManifest, type Manifest, type ManifestReading } from './manifest.ts';

export interface Backup {
  /** The key of its folder. */
  readonly folder: string;
  readonly manifest: Manifest;
}

export interface Entry {
  readonly folder: Folder;
  /** Undefined if it has no manifest: it is being written, or its Job died. */
  readonly reading: ManifestReading | undefined;
}

export interface Query {
  readonly instance: string;
  readonly namespace: string;
  /** Whether to look in other namespaces if that one has no such backup. */
  readonly orElsewhere: boolean;
  /** An id or a name. When absent, the newest. */
  readonly backup?: string;
  /** The instance that asks for the newest. */
  readonly reader?: Owner;
}

const READ_AT_ONCE = 8;
const MAX_MANIFEST_BYTES = 4 * MiB;

export async function listFolders(store: Store, owner: Pick<Owner, 'name' | 'namespace'>): Promise<Folder[]> {
  return foldersOf(await store.list(backupsKeyOf(owner)));
}

/** In the order of the folders. It reads only a little ahead of what is asked for. */
export async function* readEntries(store: Store, folders: readonly Folder[]): AsyncGenerator<Entry> {
  for (let at = 0; at < folders.length; at += READ_AT_ONCE) {
    const batch = folders.slice(at, at + READ_AT_ONCE);
    yield* await Promise.all(batch.map(async (folder) => ({ folder, reading: await readManifest(store, folder) })));
  }
}

async function readManifest(store: Store, folder: Folder): Promise<ManifestReading | undefined> {
  if (!folder.files.has(MANIFEST_NAME)) return undefined;
  try {
    await using reader = new Reader(store.read(joinKey(folder.key, MANIFEST_NAME)));
    const reading = parseManifest((await reader.peek(MAX_MANIFEST_BYTES)).toString());
    return reading.kind === 'valid' && reading.manifest.id !== folder.id ? { kind: 'damaged' } : reading;
  } catch (error) {
    if (failedFor(error, OBJECT_MISSING)) return undefined;
    throw error;
  }
}

/** An instance that has backups of its own never means those of a copy of it, which may share its folder. */
export function preferringOwn(folders: readonly Folder[], reader: Owner | undefined): readonly Folder[] {
  const own = reader ? folders.filter(({ id, files }) => isIdOf(reader, id) && files.has(MANIFEST_NAME)) : [];
  return own.length > 0 ? own : folders;
}

export async function findBackup(store: Store, query: Query): Promise<Backup> {
  const { instance, namespace, backup } = query;
  const own = await listFolders(store, { name: instance, namespace });
  const near = await findAmong(store, backup === undefined ? preferringOwn(own, query.reader) : own, backup);
  if (near !== undefined) return near;

  const all = query.orElsewhere ? foldersOf(await store.list(instance)) : own;
  const others = Map.groupBy(all, (folder) => folder.namespace);
  others.delete(namespace);
  const found = new Map<string, Backup>();
  for (const [other, folders] of others) {
    const match = await findAmong(store, folders, backup);
    if (match !== undefined) found.set(other, match);
  }
  if (found.size > 1) {
    const where = `The namespaces ${[...found.keys()].toSorted().join(', ')} all have such a backup of ${instance}`;
    throw new Failure('BackupAmbiguous', `${where} in ${store.locate(instance)}. Name the namespace.`);
  }
  const [only] = found.values();
  if (only !== undefined) return only;

  const place = store.locate(query.orElsewhere ? instance : backupsKeyOf({ name: instance, namespace }));
  const ids = all.filter(({ files }) => files.has(MANIFEST_NAME)).map(({ id }) => id);
  const next =
    ids.length > 0
      ? `The newest backups there are ${ids.slice(0, 3).join(', ')}.`
      : "Check the store's prefix and the instance's name.";
  throw new Failure('BackupNotFound', `${place} holds no backup${backup === undefined ? '' : ` ${backup}`}. ${next}`);
}

function findAmong(store: Store, folders: readonly Folder[], wanted?: string): Promise<Backup | undefined> {
  const byId = folders.filter(({ id }) => id === wanted);
  const name = byId.length > 0 ? undefined : wanted;
  return newestOf(store, byId.length > 0 ? byId : folders, (reading, folder) => {
    if (reading.kind === 'valid') return name === undefined || reading.manifest.name === name;
    // To pass over the newest in silence would restore older data than was asked for.
    if (name === undefined) throw unreadable(store, folder, reading);
    return false;
  });
}

/** The newest backup with a valid manifest that `counts`. `folders` are newest first. */
export async function newestOf(
  store: Store,
  folders: readonly Folder[],
  counts: (reading: ManifestReading, folder: Folder) => boolean,
): Promise<Backup | undefined> {
  let newest: Backup | undefined;
  for await (const { folder, reading } of readEntries(store, folders)) {
    // Ids hold whole seconds, so the manifests decide among backups of the same one.
    if (newest !== undefined && folder.id.split('-')[0] !== newest.manifest.id.split('-')[0]) break;
    if (reading === undefined || !counts(reading, folder) || reading.kind !== 'valid') continue;
    const { manifest } = reading;
    if (newest === undefined || manifest.takenAt > newest.manifest.takenAt) newest = { folder: folder.key, manifest };
  }
  return newest;
}

export function unreadable(
  store: Pick<Store, 'locate'>,
  folder: Folder,
  reading: Exclude<ManifestReading, { kind: 'valid' }>,
): Failure {
  const location = store.locate(joinKey(folder.key, MANIFEST_NAME));
  if (reading.kind === 'damaged') {
    return new Failure('BackupDamaged', `${location} is not a valid manifest. Name another backup.`);
  }
  const formats = `${location} is in format ${reading.format}, and this release reads up to ${FORMAT}`;
  return new Failure('BackupTooNew', `${formats}. Upgrade PersistentKV, or name an older backup.`);
}

export function dataKeyOf({ folder, manifest }: Backup): string {
  return joinKey(folder, manifest.stored.file);
}

export function summaryOf(store: Store, backup: Backup): BackupSummary {
  const { id, name, takenAt, method, engine, contents, stored, plain, recipients } = backup.manifest;
  return {
    id,
    name,
    takenAt,
    method,
    engine: describeRelease(engine),
    keys: contents.keys,
    storedBytes: stored.bytes,
    plainBytes: plain.bytes,
    sha256: stored.sha256,
    location: store.locate(dataKeyOf(backup)),
    encrypted: recipients !== undefined,
  };
}
