/** What to merge and what to remove. Pure: the archiver's `Compactor` carries it out. */
import { compare } from '../../../protocol/archiver.ts';
import type { Owner } from '../../../protocol/jobs.ts';
import type { Hold } from '../../../protocol/retention.ts';
import { MiB } from '../../io/sizes.ts';
import { joinKey, type StoredObject } from '../../objectstore/store.ts';
import { isIdOf, startOfId } from '../backups/layout.ts';
import type { Catalog, StoredLineage } from './catalog.ts';
import { finishedBases, restoreChainsOf, tipOf, type RestoreChain } from './chain.ts';
import { endOf, HEAD_NAME, type Base, type Segment } from './format/names.ts';
import { holdInArchive, type ArchiveHold } from './hold.ts';
import { wholeSecondAfter } from './seconds.ts';
import { hasData, spansOf, succeededAt, windowsOf, type Span } from './timeline.ts';

interface Terms {
  readonly owner: Owner;
  /** The lineage that is being written. */
  readonly current: string;
  readonly now: number;
  readonly windowMs: number;
  /** Segments are merged by this period, and later by 60 times as much. */
  readonly periodMs: number;
  readonly hold?: Hold;
}

export interface Merge {
  readonly lineage: StoredLineage;
  readonly segments: readonly Segment[];
}

interface CompactionPlan {
  /** In order. */
  readonly removals: readonly string[];
  readonly merges: readonly Merge[];
  /** Absent if nothing is held. */
  readonly hold?: ArchiveHold;
}

const SMALL = 8 * MiB;
const MAX_MERGE_BYTES = 64 * MiB;
/** Data without a manifest is being read back for no longer than this. */
const ORPHAN_MS = 6 * 3_600_000;

function keysOf(objects: readonly (StoredObject | undefined)[]): string[] {
  return objects.flatMap((object) => object?.key ?? []);
}

/** Manifests go first, so that what a killed run leaves is never taken for a base. */
function keysOfBases(bases: readonly Base[]): string[] {
  return keysOf([...bases.map(({ manifest }) => manifest), ...bases.map(({ data }) => data)]);
}

/** All before the newest base from which the window's first second can be restored. */
function expiredIn(lineage: StoredLineage, cutoff: number): { keys: string[]; seq: number } {
  const needed = finishedBases(lineage).findLast(({ at, data }) => data && wholeSecondAfter(at) <= cutoff);
  const seq = needed?.seq ?? 0;
  const isEarlier = (each: Base | Segment): boolean => each.seq < seq;
  return {
    seq,
    keys: [...keysOfBases(lineage.bases.filter(isEarlier)), ...keysOf(lineage.segments.filter(isEarlier))],
  };
}

/** Those that a merge has replaced. The newest are left, since the archiver may still go on from one of them. */
function supersededIn({ segments }: StoredLineage, { base, path, end }: RestoreChain, before: number): Segment[] {
  const used = new Set(path);
  return segments.filter(
    (segment) =>
      !used.has(segment) && segment.seq >= base.seq && compare(endOf(segment), end) <= 0 && segment.modified < before,
  );
}

/** Runs of small segments of one increment, from one period that is over. */
function groupsIn(path: readonly Segment[], { now, periodMs }: Terms): Segment[][] {
  const periodOf = ({ through }: Segment): string | undefined => {
    const length = [60 * periodMs, periodMs].find((each) => Math.floor(through / each) < Math.floor(now / each));
    return length === undefined ? undefined : `${length}:${Math.floor(through / length)}`;
  };
  const groups: { key: string | undefined; bytes: number; segments: Segment[] }[] = [];
  for (const segment of path) {
    const period = segment.bytes < SMALL ? periodOf(segment) : undefined;
    const key = period && `${segment.seq}:${period}`;
    const last = groups.at(-1);
    if (key !== undefined && last?.key === key && last.bytes + segment.bytes <= MAX_MERGE_BYTES) {
      last.segments.push(segment);
      last.bytes += segment.bytes;
    } else {
      groups.push({ key, bytes: segment.bytes, segments: [segment] });
    }
  }
  return groups.map(({ segments }) => segments).filter(({ length }) => length > 1);
}

/** A promotion may have lost writes, which only the operator knows. Its word can come after the first round. */
function beforePromotion(
  own: readonly StoredLineage[],
  spans: readonly Span[],
  current: string,
  cutoff: number,
): string | undefined {
  const head = own.find(({ id }) => id === current)?.head;
  if (head?.reason !== 'NewPrimary' || head.startedAt < cutoff) return undefined;
  return spans.findLast((span) => span.lineage.id !== current && hasData(span))?.lineage.id;
}

/**
 * It touches only lineages of this very instance that it can read, and never the last one that can be restored, nor
 * the last such with data. One that is held keeps its last state. Parts that a merge replaces go in a later round, whose
 * listing shows both the merged segment and any reader's marker.
 */
export function planCompaction({ lineages, storeTime, inUse }: Catalog, terms: Terms): CompactionPlan {
  const { owner, current, windowMs, periodMs } = terms;
  // A node whose clock runs ahead must not shorten the window.
  const cutoff = Math.min(terms.now, storeTime) - windowMs;
  const own = lineages.filter(({ id, headReading }) => isIdOf(owner, id) && headReading?.kind !== 'newer');
  const spans = spansOf(own, owner);
  const hold = holdInArchive(own, spans, current, terms.hold);
  const spared = [
    current,
    ...[spans, spans.filter(hasData)].map((some) => windowsOf(some).at(-1)?.lineage),
    beforePromotion(own, spans, current, cutoff),
    ...(hold ? [...hold.held, ...hold.signs] : []),
  ];
  const removals: string[][] = [];
  const merges: Merge[] = [];
  for (const lineage of own) {
    const { id, key, head, bases, segments } = lineage;
    const ended = Math.min(Math.max(tipOf(lineage).through, startOfId(id)), succeededAt(lineage, own));
    if (!spared.includes(id) && ended < cutoff) {
      removals.push(keysOfBases(bases), keysOf(segments), [joinKey(key, HEAD_NAME)]);
      continue;
    }
    if (!head) continue;
    const expired = expiredIn(lineage, Math.min(cutoff, spans.find((span) => span.lineage === lineage)?.to ?? cutoff));
    const orphans = bases.filter(({ manifest, data }) => !manifest && (data?.modified ?? 0) < storeTime - ORPHAN_MS);
    removals.push(expired.keys, keysOfBases(orphans));
    for (const restoreChain of restoreChainsOf(lineage)) {
      removals.push(keysOf(supersededIn(lineage, restoreChain, storeTime - periodMs)));
      const kept = restoreChain.path.filter(({ seq }) => seq >= expired.seq);
      for (const group of groupsIn(kept, terms)) merges.push({ lineage, segments: group });
    }
  }
  return { removals: inUse ? [] : [...new Set(removals.flat())], merges, ...(hold && { hold }) };
}
