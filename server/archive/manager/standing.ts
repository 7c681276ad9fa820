/** How the archive is doing, from what the manager knows. Pure. */
import { ARCHIVE_STANDBY, ARCHIVE_STARTING, type ArchiveReport, type Window } from '../../../crds/archive.ts';
import type { Progress } from '../protocol.ts';

export interface Facts {
  readonly shipping: boolean;
  /** The lineage, while its AOF can be shipped. */
  readonly lineage: string | undefined;
  readonly progress: Progress | undefined;
  readonly silentSeconds: number;
  /** The age of the oldest write that a restore from the store would lack. */
  readonly lagSeconds: number;
  readonly objectiveSeconds: number;
}

/** Longer than the archiver waits for a store that does not answer. */
const SILENT_SECONDS = 60;
const WINDOWS_SHOWN = 10;
const LAG_STEPS = [2, 5, 15, 60, 300, 900];
/** The alert has the exact objective. A condition must not turn with each slow upload. */
const LEAST_BEHIND_SECONDS = 15;

function stepOf(seconds: number): number {
  return LAG_STEPS.find((step) => seconds <= step) ?? Math.ceil(seconds / 3600) * 3600;
}

function verdictOf(facts: Facts): Pick<ArchiveReport, 'ok' | 'reason' | 'message'> {
  const { progress, lineage, lagSeconds, objectiveSeconds } = facts;
  const no = (reason: string, message: string): ReturnType<typeof verdictOf> => ({ ok: false, reason, message });
  if (!facts.shipping) return { ok: true, reason: ARCHIVE_STANDBY, message: 'Only the primary ships its AOF.' };
  if (facts.silentSeconds > SILENT_SECONDS) {
    return no('ArchiverDown', 'The archiver does not answer. See the log of the container archiver.');
  }
  if (progress?.problem) return no('ArchiveFailing', progress.problem.message);
  if (lineage === undefined) return no(ARCHIVE_STARTING, 'The archive waits for the engine to have a sound AOF.');
  if (progress?.lineage !== lineage || !progress.shipped?.hasBase) {
    return no(ARCHIVE_STARTING, 'The archiver is shipping a first base. Until then, new writes cannot be restored.');
  }
  if (lagSeconds > Math.max(objectiveSeconds, LEAST_BEHIND_SECONDS)) {
    const cure = "Check the store's speed, and the CPU of the container archiver.";
    return no('ArchiveBehind', `The archive lags by more than ${objectiveSeconds} s. ${cure}`);
  }
  const rest = progress.warning === undefined ? '' : ` New bases, merging or retention fail: ${progress.warning}`;
  return { ok: true, reason: 'Archiving', message: `The AOF is shipped every second.${rest}` };
}

function iso(milliseconds: number): string {
  return new Date(milliseconds).toISOString().replace('.000Z', 'Z');
}

export function standingOf(facts: Facts): ArchiveReport {
  const { shipping, lineage, progress } = facts;
  const verdict = verdictOf(facts);
  const stored = progress?.windows?.slice(-WINDOWS_SHOWN);
  const windows = stored?.map(({ from, to, began, lineage: own }, index): Window => {
    const isCurrent = own === progress?.lineage && index === stored.length - 1;
    if (isCurrent && own === lineage && shipping && verdict.ok) return { from: iso(from), began };
    const end = isCurrent ? Math.max(to, progress.shipped?.recorded ?? 0) : to;
    return { from: iso(Math.min(from, end)), to: iso(end), began };
  });
  return { ...verdict, lagSeconds: shipping ? stepOf(facts.lagSeconds) : undefined, windows };
}
