/** Which lineage of an archive a standby follows. Pure. */
import type { Owner } from '../../protocol/jobs.ts';
import { markOf, type Copy, type Identity } from '../../protocol/standby.ts';
import type { StoredLineage } from '../repository/archive/catalog.ts';
import type { Head } from '../repository/archive/format/documents.ts';
import { latestSpan, spansOf, type Span } from '../repository/archive/timeline.ts';
import { isIdOf } from '../repository/backups/layout.ts';

/** Several heartbeats of an idle source. */
export const SILENT_AFTER_MS = 60_000;
/** A server's progress is timed by the standby's clock, and the archive's by the source's. */
const CLOCK_MARGIN_MS = 5000;

/** An archiver that predates standbys names only the history. */
export function identityIn(head: Head | undefined): Identity | undefined {
  return head?.identity ?? (head?.history === undefined ? undefined : { history: markOf(head.history) });
}

/** A standby that was once the source may find lineages of its own there. */
export function foreignSpans(lineages: readonly StoredLineage[], reader: Owner): Span[] {
  const foreign = lineages.filter(({ id }) => !isIdOf(reader, id));
  return spansOf(foreign, reader).filter(({ isOverruled }) => !isOverruled);
}

/** The latest. Where two instances write at once, the one that is being followed, for as long as it does. */
export function spanToFollow(spans: readonly Span[], copy: Copy | undefined): Span | undefined {
  const latest = latestSpan(spans);
  const known = latestSpan(spans.filter(({ lineage }) => identityIn(lineage.head)?.history === copy?.source?.history));
  if (!known || !latest) return latest;
  return known.to > latest.from && latest.to - known.to < SILENT_AFTER_MS ? known : latest;
}

/** A copy of any other would take the standby back in time. */
export function isAhead({ to }: Pick<Span, 'to'>, copy: Copy | undefined): boolean {
  return to > (copy?.reached ?? -Infinity) + (copy?.via === 'Server' ? CLOCK_MARGIN_MS : 0);
}
