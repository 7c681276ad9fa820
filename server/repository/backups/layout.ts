/** Where things are in a store: `INSTANCE/NAMESPACE/backups/ID/FILE`. Other kinds of data go beside `backups`. */
import { createHash, randomBytes } from 'node:crypto';
import type { Owner } from '../../../protocol/jobs.ts';
import type { DataFormat } from '../../../protocol/transfer.ts';
import { joinKey, type StoredObject } from '../../objectstore/store.ts';

export const MANIFEST_NAME = 'manifest.json';
export const MARKER_PREFIX = 'in-use-';

/** What `newId` makes. */
export const ID_PATTERN = String.raw`\d{8}T\d{6}Z-[0-9a-f]{8}-[0-9a-f]{6}`;

const BACKUP_KEY = new RegExp(`^([^/]+/([^/]+)/backups/(${ID_PATTERN}))/([^/]+)$`);

/** The objects of one backup, finished or not. */
export interface Folder {
  readonly key: string;
  readonly namespace: string;
  readonly id: string;
  readonly files: ReadonlyMap<string, StoredObject>;
}

export function backupsKeyOf({ name, namespace }: Pick<Owner, 'name' | 'namespace'>): string {
  return joinKey(name, namespace, 'backups');
}

export function dataNameOf(format: DataFormat, encrypted: boolean): string {
  return `data.${format}.zst${encrypted ? '.age' : ''}`;
}

/** Ids sort by time. They also tell the owner, which a folder with no manifest could not otherwise show. */
export function newId(owner: Owner, now: Date): string {
  return `${now.toISOString().replaceAll(/[-:]|\.\d+/g, '')}-${tagOf(owner)}-${randomBytes(3).toString('hex')}`;
}

export function startOfId(id: string): number {
  return Date.parse(id.replace(/^(....)(..)(..)T(..)(..)(..)Z.*/, '$1-$2-$3T$4:$5:$6Z'));
}

export function ownerTagOf(id: string): string | undefined {
  return id.split('-')[1];
}

export function isIdOf(owner: Owner, id: string): boolean {
  return ownerTagOf(id) === tagOf(owner);
}

function tagOf({ uid }: Owner): string {
  return createHash('sha256').update(uid).digest('hex').slice(0, 8);
}

/** Newest first. An object that is not laid out as part of a backup is left out, and so never touched. */
export function foldersOf(objects: readonly StoredObject[]): Folder[] {
  const folders = new Map<string, Folder & { files: Map<string, StoredObject> }>();
  for (const object of objects) {
    const [, key, namespace = '', id = '', name = ''] = BACKUP_KEY.exec(object.key) ?? [];
    if (key === undefined) continue;
    const folder = folders.get(key) ?? { key, namespace, id, files: new Map<string, StoredObject>() };
    folder.files.set(name, object);
    folders.set(key, folder);
  }
  return [...folders.values()].toSorted((a, b) => (a.id < b.id ? 1 : -1));
}
