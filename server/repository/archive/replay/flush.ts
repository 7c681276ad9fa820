/** The moment before the last flush. If a later flush may be missing from the archive, it is refused. */
import { Failure } from '../../../io/failure.ts';
import { isIdOf } from '../../backups/layout.ts';
import { finishedBases, restoreChainsOf } from '../chain.ts';
import { headersOf } from '../format/segment.ts';
import { isoOf } from '../seconds.ts';
import { timeOfFlush } from '../stamps.ts';
import { describeWindows, hasData, holeAfter, type Span } from '../timeline.ts';
import type { Archive } from './archive.ts';
import { baseMissing, checkNoConflict, gapIn, headOf } from './points.ts';
import { explain, type Point } from './read.ts';

interface Found {
  readonly point: Point;
  /** Such as "FLUSHALL at 2026-03-01T14:05:00Z". */
  readonly event: string;
}

async function flushIn(archive: Archive, span: Span): Promise<Found | undefined> {
  const { lineage, to, isOverruled } = span;
  const head = headOf(archive, span);
  const restoreChains = restoreChainsOf(lineage);
  if (restoreChains.length === 0) throw baseMissing(archive, span);
  for (const restoreChain of restoreChains.toReversed()) {
    // The missing part may hold a later flush than any that is left.
    if (restoreChain.isBroken) throw await gapIn(archive, lineage, restoreChain);
    const { path } = restoreChain;
    for (const segment of path.filter(({ hasFlush }) => hasFlush).toReversed()) {
      const index = path.indexOf(segment);
      const before = path[index - 1]?.through ?? 0;
      const headers = await headersOf(archive.store, lineage.id, segment).catch((error: unknown) => {
        throw explain(error, archive, segment.key, before);
      });
      const place = headers.findLastIndex(({ flush }) => flush && !(isOverruled && (flush.at ?? 0) >= to));
      const header = headers[place];
      if (!header?.flush) continue;
      const base = finishedBases(lineage).findLast(({ seq, data }) => data && seq <= segment.seq) ?? restoreChain.base;
      const segments = path.slice(0, index + 1).filter(({ seq }) => seq >= base.seq);
      const at = timeOfFlush(head, header);
      const earliest = (headers[place - 1]?.through ?? before) || (head.opened?.since ?? head.startedAt);
      const latest = Math.max(header.through, span.from);
      const when = at === undefined ? `an unknown time between ${isoOf(earliest)} and ${isoOf(latest)}` : isoOf(at);
      const event = `${header.flush.command} at ${when}`;
      const note = `It is the data just before the ${event}.`;
      return { event, point: { head, base, segments, cut: header.flush.offset, reached: at ?? earliest, note } };
    }
  }
  return undefined;
}

/** `isSilent` says that the reader ships nothing now, so that its own archive may lack its last writes. */
export async function pointBeforeLastFlush(archive: Archive, isSilent: boolean): Promise<Point> {
  const { lineages, reader } = archive;
  const spans = archive.spans.slice(0, archive.spans.findLastIndex(hasData) + 1);
  let unseen: string | undefined;
  for (const span of spans.toReversed()) {
    const isLast = span === spans.at(-1);
    const hole = holeAfter(span, spans, lineages);
    if (hole !== undefined && !isLast) unseen ??= `between ${isoOf(span.to)} and ${isoOf(hole)}`;
    if (isLast && (hole !== undefined || (isSilent && isIdOf(reader, span.lineage.id)))) {
      unseen = `after ${isoOf(span.to)}`;
    }
    checkNoConflict(archive, span);
    const found = await flushIn(archive, span);
    if (!found) continue;
    if (unseen === undefined) return found.point;
    const doubt = `Writes ${unseen} may be missing from the archive, and the last flush with them.`;
    const offer = `The last one that it holds is the ${found.event}. If you mean that one, restore with source.time.`;
    throw new Failure('FlushUncertain', `${doubt} ${offer}`);
  }
  const next = 'Name a time within a window, or a backup.';
  throw new Failure('NoFlush', `The archive holds no FLUSHALL or FLUSHDB. ${describeWindows(archive.windows)} ${next}`);
}
