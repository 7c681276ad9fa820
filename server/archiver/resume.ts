/** Where to go on. The archiver keeps nothing of its own: the store says how far a lineage has been shipped. */
import { compare, type LineageState, type OfferedLog, type Run } from '../../protocol/archiver.ts';
import type { Owner } from '../../protocol/jobs.ts';
import { joinKey, type Store } from '../objectstore/store.ts';
import { readHead, readHeads } from '../repository/archive/catalog.ts';
import { tipOf } from '../repository/archive/chain.ts';
import type { Head } from '../repository/archive/format/documents.ts';
import { archiveKeyOf, endOf, foldersOf, type Base } from '../repository/archive/format/names.ts';
import { Damage } from '../repository/archive/format/packing.ts';
import { headersOf } from '../repository/archive/format/segment.ts';
import { isFollowed } from '../repository/archive/timeline.ts';
import { NeedsManagerError } from './context.ts';

export type Cursor = Pick<Head, 'position' | 'through' | 'run' | 'stamp' | 'last' | 'blank'>;

export interface Resumption {
  readonly cursor: Cursor;
  /** The newest that is finished. */
  readonly base: Base | undefined;
  /** The bytes shipped of each increment. */
  readonly sizes: Map<number, number>;
  /** The JSON of `lineage.json`. */
  readonly stored?: unknown;
}

export async function resume(store: Store, key: string, log: OfferedLog): Promise<Resumption> {
  const [folder] = foldersOf(await store.list(key));
  if (folder === undefined) {
    const { runs, opened } = log.lineage;
    const position = { seq: log.base.seq, offset: 0 };
    const cursor = { position, through: 0, run: runs.at(-1)?.id ?? '', blank: opened?.blank ?? false };
    return { cursor, base: undefined, sizes: new Map() };
  }
  const headReading = await readHead(store, folder);
  if (headReading?.kind !== 'valid') {
    throw new NeedsManagerError('ArchiveDamaged', `The head of ${store.locate(key)} is unreadable.`);
  }
  const { document: head, json: stored } = headReading;
  const base = folder.bases.findLast(({ manifest, data }) => manifest && data);
  const sizes = new Map(folder.segments.map(({ seq, to }) => [seq, to]));
  const { position } = tipOf({ ...folder, head, headReading });
  const segment = folder.segments.find((each) => compare(endOf(each), position) === 0);
  if (!segment || compare(position, head.position) === 0) {
    const { through, run, stamp, last, blank } = head;
    return { cursor: { position, through, run, stamp, last, blank }, base, sizes, stored };
  }
  try {
    const { run = '', stamp } = (await headersOf(store, folder.id, segment)).at(-1) ?? {};
    const last = segment.key.slice(joinKey(key).length + 1);
    return { cursor: { position, through: segment.through, run, stamp, last, blank: false }, base, sizes, stored };
  } catch (error) {
    throw error instanceof Damage
      ? new NeedsManagerError('ArchiveDamaged', `${store.locate(segment.key)} ${error.message}.`)
      : error;
  }
}

/**
 * Whether the AOF still holds what was shipped. After a power cut, or on a volume that was put back to a snapshot, the
 * engine goes on from an earlier place, and writes other bytes where the shipped ones were.
 */
export function continues(runs: readonly Run[], { run, position }: Pick<Cursor, 'run' | 'position'>): boolean {
  const index = runs.findIndex(({ id }) => id === run);
  return index >= 0 && runs.slice(index + 1).every(({ from }) => compare(from, position) >= 0);
}

/**
 * Ends a lineage whose volume was away while another volume served, as when an old one is attached again. If it went on,
 * its window would cover that time, and a restore would miss the writes that the other volume took.
 */
export async function requireNoLaterLineage(
  store: Store,
  owner: Owner,
  { startedAt, term = 0, follows }: LineageState,
): Promise<void> {
  for (const [id, reading] of await readHeads(store, archiveKeyOf(owner))) {
    const head = reading?.kind === 'valid' ? reading.document : undefined;
    // A higher term overrules this lineage anyway. One that this lineage follows can look later after a clock step.
    if (head?.owner.uid !== owner.uid || (head.term ?? 0) > term || isFollowed(id, follows)) continue;
    if (startedAt < head.startedAt && head.startedAt <= Date.now()) {
      throw new NeedsManagerError(
        'Diverged',
        `Another volume has archived lineage ${id} since this one was last used.`,
      );
    }
  }
}
