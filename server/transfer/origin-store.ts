/** The store that a restore reads from. */
import type { Origin, Owner } from '../../protocol/jobs.ts';
import { Failure } from '../io/failure.ts';
import type { TaskContext } from '../io/task.ts';
import { openStore } from '../objectstore/open.ts';
import { joinKey, type Store } from '../objectstore/store.ts';
import { ID_PATTERN, isIdOf } from '../repository/backups/layout.ts';

export type BackupOrigin = Extract<Origin, { kind: 'backup' }>;

/** Backups and lineages alike lie in a folder that is named by an id. */
const FOLDER_ID = new RegExp(`/(${ID_PATTERN})/`);

function isOthers(owner: Owner, key: string): boolean {
  const id = FOLDER_ID.exec(key)?.[1];
  return id !== undefined && !isIdOf(owner, id);
}

/** With `origin.own`, it lists nothing of an earlier instance of that name, or of one in another cluster. */
export async function openOrigin(origin: BackupOrigin, owner: Owner, context: TaskContext): Promise<Store> {
  const store = await openStore(origin.store, context);
  if (!origin.own) return store;
  return {
    list: async (folder) => (await store.list(folder)).filter(({ key }) => !isOthers(owner, key)),
    locate: (key) => store.locate(key),
    read: (key) => store.read(key),
    write: (key, chunks, atMost) => store.write(key, chunks, atMost),
    remove: (key) => store.remove(key),
    abandonWrites: (folder) => store.abandonWrites(folder),
    forCleanUp: () => store.forCleanUp(),
  };
}

/** For an origin with `own`, in whose store nothing was found. */
export async function nothingToRestore(origin: BackupOrigin, owner: Owner, context: TaskContext): Promise<Failure> {
  const store = await openStore(origin.store, context);
  const folder = joinKey(owner.name, owner.namespace);
  const hasOthers = (await store.list(folder)).some(({ key }) => isOthers(owner, key));
  const others = hasOthers
    ? ' It has data of an earlier or other instance with this name, which is never restored automatically.'
    : '';
  return new Failure(
    'NothingToRestore',
    `${store.locate(folder)} holds no backup or archive of this instance.${others}`,
  );
}
