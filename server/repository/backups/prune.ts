/** Removes an owner's expired backups, and what its dead Jobs left behind. */
import { counted } from '../../../protocol/counted.ts';
import { MAX_REMOVED, type Owner, type Retention } from '../../../protocol/jobs.ts';
import type { Hold } from '../../../protocol/retention.ts';
import { messageOf } from '../../io/errors.ts';
import { readText } from '../../io/files.ts';
import type { Log } from '../../io/log.ts';
import { joinKey, type Store } from '../../objectstore/store.ts';
import { listFolders, readEntries, type Backup } from './catalog.ts';
import { holdOnBackups, type Ancestry } from './hold.ts';
import { backupsKeyOf, foldersOf, isIdOf, MANIFEST_NAME, MARKER_PREFIX, type Folder } from './layout.ts';
import { isInUse, MARKER_LIFETIME_MS } from './marker.ts';
import { expiredAmong, type Candidate } from './retention.ts';

export interface PruneRequest {
  readonly owner: Owner;
  readonly retention: Retention;
  readonly pinned: readonly string[];
  /** Has those that were pinned after the Job was created. */
  readonly pinsFile?: string;
  readonly hold?: Hold;
  /** Of the instance's data now. When absent, that of the new backup. */
  readonly live?: Ancestry;
}

export interface Pruning {
  readonly removed: string[];
  readonly warnings: string[];
  /** Set if a backup is held: the ISO time of the latest loss. */
  heldThrough?: string;
}

interface Restorable extends Candidate, Counted, Ancestry {
  readonly name: string;
}

interface Counted {
  readonly id: string;
  readonly takenAt: number;
  readonly keys: number;
}

/** Below this, a queue that drains looks the same. */
const MIN_KEYS = 100;
const SHARE_LEFT = 0.1;

/**
 * Spots an accident, such as a flush, after which clients went on writing: no later backup is quite empty. Gives each
 * backup whose successor has under a tenth of its keys, by the id of that successor.
 */
function beforeDrops<T extends Counted>(backups: readonly T[]): Map<string, T> {
  const oldestFirst = backups.toSorted((a, b) => a.takenAt - b.takenAt);
  const drops = new Map<string, T>();
  for (const [index, before] of oldestFirst.entries()) {
    const after = oldestFirst[index + 1];
    if (after && before.keys >= MIN_KEYS && after.keys < before.keys * SHARE_LEFT) drops.set(after.id, before);
  }
  return drops;
}

/** It never fails: the backup that was just made is good whatever happens here. */
export async function prune(store: Store, request: PruneRequest, fresh: Backup, log: Log): Promise<Pruning> {
  const pruning: Pruning = { removed: [], warnings: [] };
  try {
    const folders = await listFolders(store, request.owner);
    const now = folders.find(({ key }) => key === fresh.folder)?.files.get(MANIFEST_NAME)?.modified;
    if (now === undefined) throw new Error('The store does not list the new backup yet.');
    const candidates = await candidatesOf(store, folders, request.owner, pruning.warnings);
    const drops = beforeDrops(candidates);
    pruning.warnings.push(...warnOfLoss(fresh, candidates, drops.get(fresh.manifest.id)));

    const heldThrough = holdOnBackups(candidates, request.live ?? fresh.manifest, request.hold);
    if (heldThrough !== undefined) pruning.heldThrough = new Date(heldThrough).toISOString();
    const held = candidates.filter(({ takenAt }) => takenAt <= (heldThrough ?? -Infinity));
    const spared = new Set([fresh.manifest.id, ...request.pinned, ...[...drops.values(), ...held].map(({ id }) => id)]);
    const expired = expiredAmong(candidates, request.retention);
    for (const id of expired.filter((each) => !spared.has(each))) {
      if (pruning.removed.length === MAX_REMOVED) break;
      // Listed again, because a restore may have marked it since.
      const [folder] = foldersOf(await store.list(joinKey(backupsKeyOf(request.owner), id)));
      if (folder === undefined || isInUse(folder, now) || (await isPinnedNow(request, id))) continue;
      // The manifest goes first: what a kill leaves then is a leftover, and never a backup without data.
      await store.remove(joinKey(folder.key, MANIFEST_NAME));
      pruning.removed.push(id);
      await removeFiles(store, folder);
      log.info({ id }, 'Removed an expired backup');
    }
  } catch (error) {
    pruning.warnings.push(`Retention stopped, and will continue after the next backup. ${messageOf(error)}`);
  }
  return pruning;
}

async function isPinnedNow({ pinsFile }: PruneRequest, id: string): Promise<boolean> {
  return pinsFile !== undefined && (await readText(pinsFile))?.split(' ').includes(id) === true;
}

/** The owner's backups that could be restored. One that could not is left for a person, and takes no good one's place. */
async function candidatesOf(store: Store, folders: Folder[], owner: Owner, warnings: string[]): Promise<Restorable[]> {
  const candidates: Restorable[] = [];
  const damaged: string[] = [];
  const own = folders.filter(({ id }) => isIdOf(owner, id));
  for await (const { folder, reading } of readEntries(store, own)) {
    if (reading?.kind === 'damaged') damaged.push(folder.key);
    if (reading?.kind !== 'valid' || reading.manifest.owner.uid !== owner.uid) continue;
    const {
      id,
      name,
      takenAt,
      contents: { keys },
      stored,
      history,
      lostAt,
    } = reading.manifest;
    if (folder.files.get(stored.file)?.bytes !== stored.bytes) damaged.push(folder.key);
    else candidates.push({ id, name, takenAt: Date.parse(takenAt), keys, empty: keys === 0, history, lostAt });
  }
  const [first, ...more] = damaged;
  if (first !== undefined) {
    const others = more.length > 0 ? `, as are ${more.length} more` : '';
    warnings.push(
      `The backup in ${store.locate(first)} is damaged${others}. Find out what changed it, then remove it.`,
    );
  }
  return candidates;
}

function warnOfLoss({ manifest }: Backup, candidates: readonly Restorable[], before: Restorable | undefined): string[] {
  const { keys } = manifest.contents;
  if (before !== undefined && keys > 0) {
    const counts = `This backup holds ${counted(keys, 'key')}, and ${describe(before)} held ${before.keys}`;
    return [`${counts}. That one is kept: restore it if this is a loss.`];
  }
  const [last] = candidates.filter(({ empty }) => !empty).toSorted((a, b) => b.takenAt - a.takenAt);
  if (keys > 0 || last === undefined) return [];
  const next = 'restore it if that is a loss';
  return [`This backup holds no keys. The last one with keys is ${describe(last)}, and it is kept: ${next}.`];
}

/** A PersistentKVRestore takes the name. The id finds the backup in the store, also once its object is gone. */
function describe({ name, id }: Restorable): string {
  return `${name} (id ${id})`;
}

/** Runs before a backup, which may need the room. `markerKey` was just written, and tells the store's time. */
export async function clearLeftovers(
  store: Store,
  folders: Folder[],
  owner: Owner,
  markerKey: string,
  log: Log,
): Promise<void> {
  const now = folders.flatMap(({ files }) => [...files.values()]).find(({ key }) => key === markerKey)?.modified;
  if (now === undefined) return;
  for (const folder of folders) {
    // Any fresh file counts, not only a marker: a person may be copying a backup in.
    const isFresh = folder.files.values().some(({ modified }) => now - modified < MARKER_LIFETIME_MS);
    if (isFresh || !isIdOf(owner, folder.id) || folder.files.has(MANIFEST_NAME)) continue;
    try {
      await discard(store, folder.key);
      log.info({ id: folder.id }, 'Deleted the files of an unfinished backup');
    } catch (error) {
      log.warn({ id: folder.id }, `Could not delete the files of an unfinished backup: ${messageOf(error)}`);
    }
  }
}

/** Removes a folder and its uploads, unless it has become a backup. */
export async function discard(store: Store, key: string): Promise<void> {
  const [folder] = foldersOf(await store.list(key));
  if (folder === undefined || folder.files.has(MANIFEST_NAME)) return;
  const isMarker = (name: string): boolean => name.startsWith(MARKER_PREFIX);
  for (const [name, file] of folder.files) if (!isMarker(name)) await store.remove(file.key);
  // While a marker is left, a later backup finds the folder and tries again.
  await store.abandonWrites(key);
  for (const [name, file] of folder.files) if (isMarker(name)) await store.remove(file.key);
}

async function removeFiles(store: Store, { files }: Folder): Promise<void> {
  for (const [name, { key }] of files) if (name !== MANIFEST_NAME) await store.remove(key);
}
