/** The times between the archive's windows. They follow from the windows alone, so no cause can go unreported. */
import { secondsOf } from '../../../../crds/duration.ts';
import type { Gap } from '../../../../crds/spec/continuous.ts';
import type { Status } from '../../../../crds/status.ts';
import { timeOf } from '../../../../crds/time.ts';
import { WINDOWS_SHOWN, type Window } from '../../../../protocol/archive.ts';
import type { EventSpec } from '../../../kube/events.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';

export const ARCHIVE_GAP = 'ArchiveGap';

const GAPS_KEPT = 20;
const WARNED_FOR_MS = 24 * 3_600_000;
/** An idle primary tells the store of the time every 10 s, so its window can end that long before it hands over. */
const HANDOVER_SECONDS = 15;
const HANDOVERS: ReadonlySet<string> = new Set(['NewPrimary', 'Restore']);

const CAUSES: Readonly<Record<string, string>> = {
  NewPrimary: 'the primary changed',
  Restore: 'a restore replaced the data',
  FirstStart: 'the instance started on a new volume',
  NewOwner: 'the instance was created again',
  Gap: 'writes were deleted from the volume before they were uploaded',
  ArchiveDamaged: 'the store lost or damaged objects',
  ArchiveResumed: 'the archive was off',
  AofRestarted: 'the AOF was off',
  WriteError: 'a write to the AOF failed',
  Repair: 'the data files were repaired',
  Diverged: 'the volume lost writes, or was replaced by an older one',
  ClockStepped: "the node's clock jumped back",
};

function gapsBetween(windows: readonly Window[], foundAt: string): Gap[] {
  const gaps: Gap[] = [];
  let end: string | undefined;
  // A full list may skip windows after its first, if that one is listed only because it is held.
  const adjacent = windows.length >= WINDOWS_SHOWN && windows[0]?.held ? windows.slice(1) : windows;
  for (const { from, to, began, loadSeconds = 0 } of adjacent.toSorted(
    (a, b) => Date.parse(a.from) - Date.parse(b.from),
  )) {
    const seconds = (Date.parse(from) - Date.parse(end ?? from)) / 1000;
    // A restore names a whole second, and a window starts on one.
    if (end !== undefined && seconds > 1) {
      const isHandover = HANDOVERS.has(began) && seconds - loadSeconds <= HANDOVER_SECONDS;
      gaps.push({ from: end, to: from, cause: began, foundAt, ...(isHandover && { handover: true }) });
    }
    if (to === undefined) break;
    if (end === undefined || Date.parse(to) > Date.parse(end)) end = to;
  }
  return gaps;
}

/** A pod that has just become the primary reports old windows at first, and no report has more than the latest few. */
function outlives(gap: Gap, windows: readonly Window[]): boolean {
  const end = Date.parse(gap.to);
  const isClosed = windows.some(
    ({ from, to }) => Date.parse(from) < end && (to === undefined || Date.parse(to) >= end - 1000),
  );
  const precedesAll = windows.length > 0 && windows.every(({ from }) => Date.parse(from) >= end);
  return !isClosed && (!precedesAll || windows.length >= WINDOWS_SHOWN);
}

export function gapsOf({ spec, status }: PersistentKV, windows: readonly Window[], now: number): Gap[] | undefined {
  const before = status?.archive?.gaps ?? [];
  const gaps = new Map(before.filter((gap) => outlives(gap, windows)).map((gap) => [gap.to, gap]));
  for (const gap of gapsBetween(windows, timeOf(now))) {
    gaps.set(gap.to, { ...gap, foundAt: before.find(({ to }) => to === gap.to)?.foundAt ?? gap.foundAt });
  }
  // Before this, what is missing has expired.
  const cutoff = now - secondsOf(spec.backup?.continuous?.window ?? '0s') * 1000;
  const kept = [...gaps.values()]
    .filter(({ to }) => Date.parse(to) > cutoff)
    .toSorted((a, b) => Date.parse(a.to) - Date.parse(b.to));
  return kept.length > 0 ? kept.slice(-GAPS_KEPT) : undefined;
}

function messageOf({ from, to, cause, handover }: Gap): string {
  const fact = `You cannot restore to a time between ${from} and ${to}, because ${CAUSES[cause] ?? `of ${cause}`}.`;
  return handover ? fact : `The archive has a gap. ${fact} Restore to a time outside it, or from a backup.`;
}

function timeLeft({ foundAt, handover }: Gap, now: number): number {
  return handover ? 0 : Date.parse(foundAt) + WARNED_FOR_MS - now;
}

/** For a day after the latest gap was found. */
export function gapWarning(archive: Status['archive'], now: number): string | undefined {
  const gap = archive?.gaps?.findLast((each) => timeLeft(each, now) > 0);
  return gap && messageOf(gap);
}

/** When to look again, since no watch tells that the warning has had its time. */
export function untilGapIsOld({ status }: PersistentKV, now: number): number | undefined {
  return status?.archive?.gaps?.map((gap) => timeLeft(gap, now)).findLast((left) => left > 0);
}

/** One for each gap that is new, or has turned out to be more than a handover. */
export function gapEvents(before: Status | undefined, after: Status): EventSpec[] {
  const isKnown = (gap: Gap): boolean =>
    before?.archive?.gaps?.some(({ to, handover }) => to === gap.to && (gap.handover || !handover)) ?? false;
  return (after.archive?.gaps ?? [])
    .filter((gap) => !isKnown(gap))
    .map((gap) => ({ type: gap.handover ? 'Normal' : 'Warning', reason: ARCHIVE_GAP, message: messageOf(gap) }));
}
