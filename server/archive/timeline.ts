/** Which lineage speaks for which time. Pure. */
import type { Owner } from '../../crds/jobs.ts';
import { isIdOf } from '../backup/layout.ts';
import type { StoredLineage } from './catalog.ts';
import { finishedBases, stretchesOf, tipOf } from './chain.ts';
import { ownerTagOf, startOfId } from './format/names.ts';
import type { StoredWindow } from './protocol.ts';

/** The time that a lineage should cover. Damage may leave less. */
export interface Span {
  readonly lineage: StoredLineage;
  readonly from: number;
  readonly to: number;
  /** Another lineage has taken over at `to`, although this one goes on. */
  readonly isOverruled: boolean;
}

export function wholeSecondBefore(time: number): number {
  return Math.floor(time / 1000) * 1000;
}

export function wholeSecondAfter(time: number): number {
  return Math.ceil(time / 1000) * 1000;
}

export function isoOf(time: number): string {
  return new Date(time).toISOString().replace('.000Z', 'Z');
}

function startedAt({ head, id }: StoredLineage): number {
  return head?.startedAt ?? startOfId(id);
}

/**
 * A higher term wins from its start on. One that had ended before this lineage began does not count, since terms begin
 * anew with a new volume. The reader's own lineages likewise win over those of a namesake.
 */
function overrules(other: StoredLineage, lineage: StoredLineage, reader: Owner): boolean {
  if (ownerTagOf(other.id) !== ownerTagOf(lineage.id)) return isIdOf(reader, other.id);
  if (!other.head || !lineage.head || (other.head.term ?? 0) <= (lineage.head.term ?? 0)) return false;
  return Math.max(other.head.through, other.head.startedAt) >= lineage.head.startedAt;
}

/** In the order in which they end. One that never got a base has none. */
export function spansOf(lineages: readonly StoredLineage[], reader: Owner): Span[] {
  const spans = lineages.flatMap((lineage): Span[] => {
    const [base] = finishedBases(lineage);
    const wasRestorable = lineage.head ? lineage.head.hasBase : lineage.segments.length > 0;
    if (!base && !wasRestorable) return [];
    const from = base?.at ?? startedAt(lineage);
    const limit = Math.min(...lineages.filter((other) => overrules(other, lineage, reader)).map(startedAt));
    // Without its head, nothing tells for how long an idle lineage went on.
    const through = Math.max(tipOf(lineage).through, lineage.head ? 0 : wholeSecondAfter(from));
    const to = Math.min(through, limit);
    return to < from ? [] : [{ lineage, from, to, isOverruled: limit < through }];
  });
  return spans.toSorted((a, b) => a.to - b.to || startedAt(a.lineage) - startedAt(b.lineage));
}

/** What can really be restored, oldest first. */
export function windowsOf(spans: readonly Span[]): StoredWindow[] {
  return spans.flatMap(({ lineage, to }) => {
    const { head, id } = lineage;
    if (!head) return [];
    return stretchesOf(lineage).flatMap(({ base, through }, index) => {
      const end = Math.min(through, to);
      const began = index === 0 ? head.reason : 'ArchiveDamaged';
      return end < base.at ? [] : [{ from: wholeSecondAfter(base.at), to: end, began, lineage: id }];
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
