/** Which segments follow which base, and where a lineage is broken. Pure. */
import { compare, type Position } from '../../../protocol/archiver.ts';
import type { StoredLineage } from './catalog.ts';
import { endOf, startOf, type Base, type Segment } from './format/names.ts';

/** A base, and all of the log that follows it without a gap. */
export interface RestoreChain {
  readonly base: Base;
  readonly path: readonly Segment[];
  readonly end: Position;
  /** It holds every write before this time. */
  readonly through: number;
  /** The lineage goes on past `end`, and the segment that starts there is missing. */
  readonly isBroken: boolean;
}

export function finishedBases({ bases }: StoredLineage): Base[] {
  return bases.filter(({ manifest }) => manifest !== undefined);
}

/** How far the lineage is known to have been shipped, whether or not all of it is still there. */
export function tipOf({ head, segments }: StoredLineage): { position: Position; through: number } {
  let position = head?.position ?? { seq: 0, offset: 0 };
  let through = head?.through ?? 0;
  for (const segment of segments) {
    if (compare(endOf(segment), position) > 0) position = endOf(segment);
    through = Math.max(through, segment.through);
  }
  return { position, through };
}

interface Step {
  readonly segment: Segment;
  readonly before: Step | undefined;
  readonly count: number;
}

/** Segments overlap after a merge, and after an upload whose answer was lost. This goes furthest, by the fewest. */
function pathFrom(start: Position, segments: readonly Segment[]): Segment[] {
  const keyOf = ({ seq, offset }: Position): string => `${seq}:${offset}`;
  const reached = new Map<string, Step | undefined>([[keyOf(start), undefined]]);
  let end = start;
  for (const segment of segments) {
    if (!reached.has(keyOf(startOf(segment))) || compare(endOf(segment), startOf(segment)) <= 0) continue;
    const before = reached.get(keyOf(startOf(segment)));
    const count = (before?.count ?? 0) + 1;
    const key = keyOf(endOf(segment));
    if (count < (reached.get(key)?.count ?? Infinity)) reached.set(key, { segment, before, count });
    if (compare(endOf(segment), end) > 0) end = endOf(segment);
  }
  const path: Segment[] = [];
  for (let step = reached.get(keyOf(end)); step; step = step.before) path.push(step.segment);
  return path.toReversed();
}

export function restoreChainFrom(lineage: StoredLineage, base: Base): RestoreChain {
  const start = { seq: base.seq, offset: 0 };
  const path = pathFrom(start, lineage.segments);
  const last = path.at(-1);
  const end = last ? endOf(last) : start;
  const tip = tipOf(lineage);
  const isBroken = compare(end, tip.position) < 0;
  return { base, path, end, isBroken, through: isBroken ? (last?.through ?? 0) : tip.through };
}

/** Oldest first. A whole lineage has one. After a gap, the next base starts another. */
export function restoreChainsOf(lineage: StoredLineage): RestoreChain[] {
  const restoreChains: RestoreChain[] = [];
  for (const base of finishedBases(lineage)) {
    const isCovered = base.seq <= (restoreChains.at(-1)?.end.seq ?? -1);
    if (!isCovered && base.data !== undefined) restoreChains.push(restoreChainFrom(lineage, base));
  }
  return restoreChains;
}
