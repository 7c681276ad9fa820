/** Which lineages of the archive may be the last copy of lost data. Pure. */
import { heldThroughOf, type Hold } from '../../../protocol/retention.ts';
import type { StoredLineage } from './catalog.ts';
import { hasData, startedAt, type Span } from './timeline.ts';

export interface ArchiveHold {
  /** The time of the latest loss. */
  readonly through: number;
  /** The ids of the lineages from before it. */
  readonly held: ReadonlySet<string>;
  /** The ids of lineages that are the only sign of a loss, and so stay as long as the hold. */
  readonly signs: readonly string[];
}

/** A later lineage whose data does not come from this one's. */
function successorAfterLoss(
  lineage: StoredLineage,
  own: readonly StoredLineage[],
  current: string,
): StoredLineage | undefined {
  const history = lineage.head?.history;
  const live = own.find(({ id }) => id === current);
  if (history !== undefined && live?.head?.history !== undefined) {
    return history === live.head.history ? undefined : live;
  }
  // An earlier release named no history, but it did say that a volume was new.
  return own.find((other) => other.head?.reason === 'FirstStart' && startedAt(other) > startedAt(lineage));
}

/** `own` are the lineages of one instance, and `spans` theirs. Undefined if nothing is held. */
export function holdInArchive(
  own: readonly StoredLineage[],
  spans: readonly Span[],
  current: string,
  hold: Hold | undefined,
): ArchiveHold | undefined {
  const ended = spans.filter((span) => hasData(span) && span.lineage.id !== current);
  const losses = ended.flatMap(({ lineage, to }) => {
    const successor = successorAfterLoss(lineage, own, current);
    // The end of the lost data, and not the start of the new: a release that came in between must cover it.
    return successor
      ? [{ at: Math.max(startedAt(lineage), Math.min(to, startedAt(successor))), sign: successor.id }]
      : [];
  });
  const through = heldThroughOf(
    hold,
    losses.map(({ at }) => at),
  );
  const held = ended.filter(({ lineage }) => through !== undefined && startedAt(lineage) <= through);
  if (through === undefined || held.length === 0) return undefined;
  return { through, held: new Set(held.map(({ lineage }) => lineage.id)), signs: losses.map(({ sign }) => sign) };
}
