/**
 * Which of the log's `#TS:` lines tell the time. Pure.
 *
 * The engine writes one only when its clock has passed the last. So after the clock has stepped back, the AOF holds
 * stamps from the future, and gets no new ones until that time comes or the engine restarts.
 */
import { compare, type Opening, type Position } from '../../../protocol/archiver.ts';
import type { Head, RecordHeader } from './format/documents.ts';

export function timeOfStamp(annotation: string): number | undefined {
  const seconds = /^TS:(\d{1,12})$/.exec(annotation)?.[1];
  return seconds === undefined ? undefined : Number(seconds) * 1000;
}

/** It was in the AOF when the lineage opened, and yet names a later time. */
export function isFromFuture(opened: Opening | undefined, position: Position, time: number): boolean {
  return opened?.end !== undefined && time > opened.at && compare(position, opened.end) < 0;
}

/** The second of a record's flush. Undefined if the engine was not stamping its log then. */
export function timeOfFlush(
  { reason, opened, untimedUntil = 0 }: Head,
  { flush, through }: Pick<RecordHeader, 'flush' | 'through'>,
): number | undefined {
  const at = flush?.at;
  if (at === undefined || at > through || at <= untimedUntil) return undefined;
  // While the archive is off, writes go under the last stamp from when it was on.
  return reason === 'ArchiveResumed' && at + 1000 <= (opened?.at ?? 0) ? undefined : at;
}
