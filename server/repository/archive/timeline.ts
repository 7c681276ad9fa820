/** Which lineage speaks for which time. Pure. */
import type { LastFlush } from '../../../protocol/archive.ts';
import type { StoredWindow } from '../../../protocol/archiver.ts';
import type { Owner } from '../../../protocol/jobs.ts';
import { isIdOf, ownerTagOf, startOfId } from '../backups/layout.ts';
import type { StoredLineage } from './catalog.ts';
import { finishedBases, restoreChainsOf, tipOf } from './chain.ts';
import { isoOf, wholeSecondAfter } from './seconds.ts';

/** The time that a lineage should cover. Damage may leave less. */
export interface Span {
  readonly lineage: StoredLineage;
  readonly from: number;
  readonly to: number;
  /** Another lineage has taken over at `to`, although this one goes on. */
  readonly isOverruled: boolean;
}

export function startedAt({ head, id }: StoredLineage): number {
  return head?.startedAt ?? startOfId(id);
}

/**
 * A higher term wins from its start on. One that had ended before this lineage began does not count, since terms begin
 * anew with a new volume. The reader's own lineages likewise win over those of another instance with the same name.
 */
function overrules(other: StoredLineage, lineage: StoredLineage, reader: Owner): boolean {
  if (ownerTagOf(other.id) !== ownerTagOf(lineage.id)) return isIdOf(reader, other.id);
  if (!other.head || !lineage.head || (other.head.term ?? 0) <= (lineage.head.term ?? 0)) return false;
  return Math.max(other.head.through, other.head.startedAt) >= lineage.head.startedAt;
}

/** Whether a lineage's `follows` names the stored lineage with this id. */
export function isFollowed(id: string, follows: readonly string[] = []): boolean {
  return follows.some((end) => id.endsWith(`-${end}`));
}

/** When the next lineage on its volume began. It ended by then, whatever times a clock that was ahead gave it. */
export function succeededAt({ id }: StoredLineage, lineages: readonly StoredLineage[]): number {
  const isNext = ({ head, id: other }: StoredLineage): boolean =>
    ownerTagOf(other) === ownerTagOf(id) && isFollowed(id, head?.follows);
  return Math.min(...lineages.filter(isNext).map(startedAt));
}

/** In the order in which they end. One that never got a base has none. */
export function spansOf(lineages: readonly StoredLineage[], reader: Owner): Span[] {
  const spans = lineages.flatMap((lineage): Span[] => {
    const [base] = finishedBases(lineage);
    const wasRestorable = lineage.head ? lineage.head.hasBase : lineage.segments.length > 0;
    if (!base && !wasRestorable) return [];
    const from = base?.at ?? startedAt(lineage);
    const winners = lineages.filter((other) => overrules(other, lineage, reader));
    const limit = Math.min(succeededAt(lineage, lineages), ...winners.map(startedAt));
    // Without its head, nothing tells for how long an idle lineage went on.
    const through = Math.max(tipOf(lineage).through, lineage.head ? 0 : wholeSecondAfter(from));
    const to = Math.min(through, limit);
    return to < from ? [] : [{ lineage, from, to, isOverruled: limit < through }];
  });
  return spans.toSorted((a, b) => a.to - b.to || startedAt(a.lineage) - startedAt(b.lineage));
}

/** False for an instance that came up empty, as on a new volume, and has had no write. */
export function hasData({ lineage: { head, segments } }: Pick<Span, 'lineage'>): boolean {
  return !head?.blank || segments.some(({ to }) => to > 0);
}

/** A blank instance is not what anyone means by the latest. */
export function latestSpan(spans: readonly Span[]): Span | undefined {
  return spans.findLast(hasData) ?? spans.at(-1);
}

/** No client writes between the last bytes of one lineage and a restore or a promotion that comes this soon. */
const HANDOVER_MS = 5000;

/** Its log holds every write from this time on. That can be before its window, which needs a valid AOF. */
function loggedSince({ lineage: { head }, from }: Span): number {
  const hasFirstBase = head?.opened !== undefined && from <= head.opened.at + 1;
  if (!hasFirstBase) return from;
  const handover = head.startedAt - HANDOVER_MS;
  if (head.reason === 'Restore') return handover;
  return Math.min(head.opened?.since ?? from, head.reason === 'NewPrimary' ? handover : from);
}

/** Until when writes after this span may be missing. Undefined if the next one joins it, or nothing came after it. */
export function holeAfter(span: Span, spans: readonly Span[], lineages: readonly StoredLineage[]): number | undefined {
  const next = spans[spans.indexOf(span) + 1];
  if (next) return loggedSince(next) > span.to ? next.from : undefined;
  const isBaseless = (lineage: StoredLineage): boolean => finishedBases(lineage).length === 0 && hasData({ lineage });
  return lineages.some((lineage) => isBaseless(lineage) && startedAt(lineage) >= span.to) ? Infinity : undefined;
}

/** What a restore to before the last flush would find, as far as the listing tells. */
export function lastFlushIn(spans: readonly Span[], lineages: readonly StoredLineage[]): LastFlush {
  let isCertain = true;
  for (const span of spans.slice(0, spans.findLastIndex(hasData) + 1).toReversed()) {
    if (holeAfter(span, spans, lineages) !== undefined) isCertain = false;
    for (const { path, isBroken } of restoreChainsOf(span.lineage).toReversed()) {
      if (isBroken) isCertain = false;
      if (path.some(({ hasFlush }) => hasFlush)) return isCertain ? 'found' : 'uncertain';
    }
  }
  return 'none';
}

/** What can really be restored, oldest first. */
export function windowsOf(spans: readonly Span[]): StoredWindow[] {
  return spans.flatMap(({ lineage, to }) => {
    const { head, id } = lineage;
    if (!head) return [];
    return restoreChainsOf(lineage).flatMap(({ base, through }, index) => {
      const end = Math.min(through, to);
      const began = index === 0 ? head.reason : 'ArchiveDamaged';
      const from = wholeSecondAfter(Math.max(base.at, (head.untimedUntil ?? 0) + 1));
      const load = began === 'Restore' &&
        head.opened && { loadSeconds: Math.ceil((head.opened.at - head.startedAt) / 1000) };
      return end < base.at ? [] : [{ from, to: end, began, lineage: id, ...load }];
    });
  });
}

const WINDOWS_NAMED = 8;

export function describeWindows(windows: readonly StoredWindow[]): string {
  if (windows.length === 0) return 'The archive has no window.';
  const named = windows.slice(-WINDOWS_NAMED).map(({ from, to }) => `${isoOf(Math.min(from, to))} to ${isoOf(to)}`);
  const earlier = windows.length - named.length;
  const rest = earlier > 0 ? `, after ${earlier} more from ${isoOf(windows[0]?.from ?? 0)} on` : '';
  return `The archive covers ${named.join(', ')}${rest}.`;
}
