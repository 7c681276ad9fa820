/** Where the archive is in a store: `INSTANCE/NAMESPACE/archive/LINEAGE/FILE`. A listing alone shows its chain. */
import type { LineageState, Position } from '../../../../protocol/archiver.ts';
import type { Owner } from '../../../../protocol/jobs.ts';
import { joinKey, type StoredObject } from '../../../objectstore/store.ts';
import { ID_PATTERN, newId } from '../../backups/layout.ts';

export const HEAD_NAME = 'lineage.json';

const ARCHIVE_KEY = new RegExp(`^([^/]+/([^/]+)/archive/(${ID_PATTERN}))/([^/]+)$`);
const SEGMENT_NAME = /^log-(\d+)-(\d+)-(\d+)-(\d+)(-end)?(-flush)?\.seg$/;
const BASE_NAME = /^(base-(\d+)-(\d+)-[0-9a-f]{6})\.(json|aof\.zst(?:\.age)?)$/;

export function archiveKeyOf({ name, namespace }: Pick<Owner, 'name' | 'namespace'>): string {
  return joinKey(name, namespace, 'archive');
}

/** Like a backup's id, it sorts by time and tells the owner. */
export function lineageIdOf(owner: Owner, { id, startedAt }: LineageState): string {
  return newId(owner, new Date(startedAt)).replace(/[0-9a-f]+$/, id);
}

/** A range of one increment. */
export interface Range {
  readonly seq: number;
  readonly from: number;
  readonly to: number;
  /** The increment ends here. */
  readonly ends: boolean;
  /** Every write before this time lies before `to`. */
  readonly through: number;
}

export interface Segment extends Range, StoredObject {
  readonly hasFlush: boolean;
}

export function startOf({ seq, from }: Pick<Range, 'seq' | 'from'>): Position {
  return { seq, offset: from };
}

export function endOf({ seq, to, ends }: Range): Position {
  return ends ? { seq: seq + 1, offset: 0 } : { seq, offset: to };
}

function padded(number: number, digits: number): string {
  return String(number).padStart(digits, '0');
}

/** The start of the name of any segment that begins here. */
export function segmentPrefixOf({ seq, offset }: Position): string {
  return `log-${padded(seq, 8)}-${padded(offset, 13)}-`;
}

export function segmentNameOf(range: Range, hasFlush: boolean): string {
  const marks = (range.ends ? '-end' : '') + (hasFlush ? '-flush' : '');
  return `${segmentPrefixOf(startOf(range))}${padded(range.to, 13)}-${padded(range.through, 13)}${marks}.seg`;
}

export interface Base {
  /** The increment that follows it. */
  readonly seq: number;
  /** It holds no write from this time on. */
  readonly at: number;
  /** Absent until the data is stored and verified. */
  manifest?: StoredObject;
  data?: StoredObject;
}

/** `attempt` keeps an upload that lands late from replacing the one that a manifest describes. */
export function baseStemOf({ seq, at }: Base, attempt: string): string {
  return `base-${padded(seq, 8)}-${padded(at, 13)}-${attempt}`;
}

/** The objects of one lineage. */
export interface Folder {
  readonly key: string;
  readonly namespace: string;
  readonly id: string;
  head?: StoredObject;
  /** Oldest first, finished or not. */
  readonly bases: Base[];
  /** By their starts. */
  readonly segments: Segment[];
}

/** Oldest first. An object that is not laid out as part of an archive is left out, and so never touched. */
export function foldersOf(objects: readonly StoredObject[]): Folder[] {
  const folders = new Map<string, Folder>();
  const bases = new Map<string, Base>();
  for (const object of objects.toSorted((a, b) => (a.key < b.key ? -1 : 1))) {
    const [, key, namespace = '', id = '', name = ''] = ARCHIVE_KEY.exec(object.key) ?? [];
    const [segment, base] = [SEGMENT_NAME.exec(name), BASE_NAME.exec(name)];
    if (key === undefined || (!segment && !base && name !== HEAD_NAME)) continue;
    const folder = folders.get(key) ?? { key, namespace, id, bases: [], segments: [] };
    folders.set(key, folder);
    if (segment) {
      const [seq = 0, from = 0, to = 0, through = 0] = segment.slice(1, 5).map(Number);
      folder.segments.push({ ...object, seq, from, to, through, ends: !!segment[5], hasFlush: !!segment[6] });
    } else if (base) {
      const stem = `${key}/${base[1]}`;
      const found = bases.get(stem) ?? { seq: Number(base[2]), at: Number(base[3]) };
      if (!bases.has(stem)) folder.bases.push(found);
      bases.set(stem, found);
      found[base[4] === 'json' ? 'manifest' : 'data'] = object;
    } else {
      folder.head = object;
    }
  }
  return [...folders.values()];
}
