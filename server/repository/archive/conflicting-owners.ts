/** Instances of one name that write to one archive at the same time, as when a manifest is applied twice. Pure. */
import type { Owner } from '../../../protocol/jobs.ts';
import { isIdOf, ownerTagOf } from '../backups/layout.ts';
import type { StoredLineage } from './catalog.ts';
import { hasData, type Span } from './timeline.ts';

/** Several heartbeats. */
const LIVE_MS = 60_000;

/** A span of another instance that may be meant just as well as `chosen`: at that second, or else at any time. */
export function conflictingSpanOf(
  spans: readonly Span[],
  chosen: Span,
  reader: Owner,
  second?: number,
): Span | undefined {
  if (isIdOf(reader, chosen.lineage.id)) return undefined;
  const isSameOwner = ({ lineage }: Span): boolean => ownerTagOf(lineage.id) === ownerTagOf(chosen.lineage.id);
  const foreign = spans.filter((span) => hasData(span) && !isIdOf(reader, span.lineage.id));
  const sameOwner = foreign.filter(isSameOwner);
  const competes = ({ from, to }: Span): boolean =>
    second === undefined ? sameOwner.some((own) => own.from < to && from < own.to) : from <= second && second <= to;
  return foreign.findLast((span) => !isSameOwner(span) && competes(span));
}

/** A lineage that another instance has been shipping just now, beside the `current` one. */
export function conflictingOwnerOf(lineages: readonly StoredLineage[], current: string): string | undefined {
  const own = lineages.find(({ id }) => id === current)?.head;
  if (!own) return undefined;
  const since = Math.max(own.startedAt, own.through - LIVE_MS);
  const foreign = lineages.filter(({ id }) => ownerTagOf(id) !== ownerTagOf(current));
  return foreign.findLast(({ head }) => (head?.through ?? 0) > since)?.id;
}
