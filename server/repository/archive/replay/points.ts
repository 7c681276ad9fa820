/** From what a user asks for to a base, the segments after it, and a cut. What cannot be had in full is refused. */
import { instantOf } from '../../../../crds/time.ts';
import { compare } from '../../../../protocol/archiver.ts';
import { Failure } from '../../../io/failure.ts';
import { joinKey } from '../../../objectstore/store.ts';
import type { StoredLineage } from '../catalog.ts';
import { finishedBases, restoreChainFrom, restoreChainsOf, type RestoreChain } from '../chain.ts';
import { conflictingSpanOf } from '../conflicting-owners.ts';
import type { Head } from '../format/documents.ts';
import { HEAD_NAME, segmentPrefixOf, startOf } from '../format/names.ts';
import { documentOf } from '../format/packing.ts';
import { headersOf } from '../format/segment.ts';
import { isoOf, wholeSecondBefore } from '../seconds.ts';
import { describeWindows, latestSpan, type Span } from '../timeline.ts';
import { damaged, type Archive } from './archive.ts';
import { cutAt, type Point } from './read.ts';

export function parseTime(text: string): number {
  const at = instantOf(text);
  if (at !== undefined) return at;
  throw new Failure('InvalidTime', `${JSON.stringify(text)} is not a time. Write one such as 2026-03-01T14:05:00Z.`);
}

export function headOf(archive: Archive, { lineage, from }: Span): Head {
  const { head, headReading, key } = lineage;
  const location = archive.store.locate(joinKey(key, HEAD_NAME));
  if (headReading?.kind === 'newer') return documentOf<Head>(headReading, location);
  if (head) return head;
  throw damaged(archive, `${location} is ${headReading ? 'damaged' : 'missing'}`, from);
}

export function baseMissing(archive: Archive, { lineage, from }: Span): Failure {
  const { data, manifest } = lineage.bases.find((base) => !base.data || !base.manifest) ?? {};
  const lost = manifest?.key.replace(/json$/, 'aof.zst*') ?? data?.key.replace(/aof\.zst.*$/, 'json');
  return damaged(archive, `The base ${archive.store.locate(lost ?? `${lineage.key}/base-*`)} is missing`, from - 1);
}

/** What comes after a gap remembers the name of what came before it, unless that has been merged since. */
export async function gapIn(
  archive: Archive,
  lineage: StoredLineage,
  { end, through, base }: RestoreChain,
): Promise<Failure> {
  const next = lineage.segments.find((segment) => compare(startOf(segment), end) > 0);
  const headers = next ? await headersOf(archive.store, lineage.id, next).catch(() => []) : [];
  const remembered = next ? headers[0]?.previous : lineage.head?.last;
  const prefix = segmentPrefixOf(end);
  const name = remembered?.startsWith(prefix) ? remembered : `${prefix}*.seg`;
  const fact = `The segment ${archive.store.locate(joinKey(lineage.key, name))} is missing`;
  return damaged(archive, fact, Math.max(through, base.at - 1));
}

/** From the newest base that holds nothing from `time` on, and whole at least up to `time`. */
async function restoreChainFor(archive: Archive, span: Span, time: number): Promise<RestoreChain> {
  const base = finishedBases(span.lineage).findLast(({ at, data }) => data && at <= time);
  if (!base) throw baseMissing(archive, span);
  const restoreChain = restoreChainFrom(span.lineage, base);
  if (restoreChain.through < time) throw await gapIn(archive, span.lineage, restoreChain);
  return restoreChain;
}

async function pointIn(archive: Archive, span: Span, second: number): Promise<Point> {
  const head = headOf(archive, span);
  const { untimedUntil = 0 } = head;
  if (second <= untimedUntil) {
    const why = `The node's clock had jumped back from ${isoOf(untimedUntil)}, so the log has no times at ${isoOf(second)}.`;
    const next = "Name another time, a window's exact end, latest or beforeLastFlush.";
    throw new Failure('TimeNotCovered', `${why} ${describeWindows(archive.windows)} ${next}`);
  }
  const { base, path } = await restoreChainFor(archive, span, second);
  const point = { head, base, reached: second, note: `It is the data as it was at ${isoOf(second)}.` };
  const index = path.findIndex(({ through }) => through >= second);
  const last = path[index];
  if (!last) return { ...point, segments: path };
  const before = Math.max(path[index - 1]?.through ?? 0, base.at - 1);
  const cut = await cutAt(archive, head, last, { second, before });
  return { ...point, segments: path.slice(0, index + 1), cut };
}

export async function endOfSpan(archive: Archive, span: Span): Promise<Point> {
  if (span.isOverruled) return pointIn(archive, span, wholeSecondBefore(span.to));
  const head = headOf(archive, span);
  const restoreChain = await restoreChainFor(archive, span, span.to);
  if (restoreChain.isBroken) throw await gapIn(archive, span.lineage, restoreChain);
  const note = `It holds every write before ${isoOf(span.to)}, where its window ends.`;
  return { head, base: restoreChain.base, segments: restoreChain.path, reached: span.to, note };
}

/** Refuses to choose between two instances, neither of them the reader, that wrote at that second or side by side. */
export function checkNoConflict({ spans, reader, store }: Archive, span: Span, second?: number): void {
  const conflicting = conflictingSpanOf(spans, span, reader, second);
  if (!conflicting) return;
  const both = [span, conflicting].map(
    ({ lineage, from, to }) => `${store.locate(lineage.key)} (${isoOf(from)} to ${isoOf(to)})`,
  );
  const next =
    'Name a time that only one of them covers, or move away the folders of the other. All folders of one instance have the same middle part in their names.';
  throw new Failure('ArchiveAmbiguous', `Two instances with the same name wrote ${both.join(' and ')}. ${next}`);
}

/** The log is stamped by the second, so the data is that of the second's start. A window's exact end gives all of it. */
export async function pointAt(archive: Archive, time: number): Promise<Point> {
  const second = wholeSecondBefore(time);
  const ending = archive.spans.findLast(({ to }) => to === time && time !== second);
  const covering = archive.spans.filter(({ from, to }) => from <= second && second <= to);
  const span = ending ?? latestSpan(covering);
  if (span) checkNoConflict(archive, span, ending ? time : second);
  if (ending) return endOfSpan(archive, ending);
  if (span) return pointIn(archive, span, second);
  const why = time > Date.now() ? `${isoOf(time)} is in the future.` : `No window covers ${isoOf(time)}.`;
  throw new Failure(
    'TimeNotCovered',
    `${why} ${describeWindows(archive.windows)} Name a time within a window, or a backup.`,
  );
}

/** Fails on the first hole in what the archive should cover, by its listing alone. */
export async function checkWhole(archive: Archive, span: Span): Promise<void> {
  headOf(archive, span);
  const [first] = restoreChainsOf(span.lineage);
  if (!first) throw baseMissing(archive, span);
  if (first.isBroken) throw await gapIn(archive, span.lineage, first);
}
