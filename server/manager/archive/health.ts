/** How the archive is doing, from what the manager knows. Pure. */
import {
  ARCHIVE_STANDBY,
  ARCHIVE_STARTING,
  WINDOWS_SHOWN,
  type ArchiveReport,
  type Window,
} from '../../../protocol/archive.ts';
import type { Progress, StoredWindow } from '../../../protocol/archiver.ts';
import { isoOf } from '../../repository/archive/seconds.ts';

export interface Facts {
  readonly shipping: boolean;
  /** The lineage, while its AOF can be shipped. */
  readonly lineage: string | undefined;
  /** Whether an engine runs, and so may take writes. */
  readonly isLive: boolean;
  /** Set while the engine stamps no write, since the clock has stepped back from this time. */
  readonly untimedUntil: number | undefined;
  readonly progress: Progress | undefined;
  readonly silentSeconds: number;
  /** The age of the oldest write that a restore from the store would lack. */
  readonly lagSeconds: number;
  /** The same, as it is shown. */
  readonly lagStep: number;
  readonly objectiveSeconds: number;
}

/** Longer than the archiver waits for a store that does not answer. */
const SILENT_SECONDS = 60;
/** The first is well above a tick and two uploads, which is the lag of an archive that keeps up. */
const LAG_STEPS = [5, 15, 60, 300, 900];
/** The alert has the exact objective. A condition must not turn with each slow upload. */
const MIN_BEHIND_SECONDS = 15;
/** Time enough for the first base of most instances. */
const MAX_START_SECONDS = 300;
const STEP_DOWN_MS = 60_000;

function stepOf(seconds: number): number {
  return LAG_STEPS.find((step) => seconds <= step) ?? Math.ceil(seconds / 3600) * 3600;
}

/** Each change is a write to the status. So it rises at once, and falls only after a minute below. */
export class LagStep {
  #step = 0;
  #neededAt = 0;

  of(lagSeconds: number, now: number = performance.now()): number {
    const step = stepOf(lagSeconds);
    if (step >= this.#step || now - this.#neededAt >= STEP_DOWN_MS) {
      this.#step = step;
      this.#neededAt = now;
    }
    return this.#step;
  }
}

function warningsOf({ progress, untimedUntil }: Facts): string[] {
  const { warning, namesake } = progress ?? {};
  const warnings = [
    warning && `The archiver cannot upload a new base, compact segments or delete old ones: ${warning}`,
    namesake &&
      `Another instance with the same name writes lineage ${namesake} to the same archive. Give each its own prefix.`,
    untimedUntil &&
      `The node's clock jumped back, so you cannot restore to a time before ${isoOf(untimedUntil)} in the last window. ` +
        'Restores with latest or beforeLastFlush still work. Restart the pod to clear this warning.',
  ];
  return warnings.filter((text) => typeof text === 'string');
}

function verdictOf(facts: Facts): Pick<ArchiveReport, 'ok' | 'reason' | 'message'> {
  const { progress, lineage, lagSeconds, objectiveSeconds } = facts;
  const no = (reason: string, message: string): ReturnType<typeof verdictOf> => ({ ok: false, reason, message });
  if (!facts.shipping) return { ok: true, reason: ARCHIVE_STANDBY, message: 'Only the primary archives its AOF.' };
  if (facts.silentSeconds > SILENT_SECONDS) {
    return no('ArchiverDown', 'The archiver does not answer. See the log of the container archiver.');
  }
  if (progress?.problem) return no('ArchiveFailing', progress.problem.message);
  if (progress?.isThrottled) {
    const what = 'The archive has too many objects, so the AOF is uploaded only once a minute.';
    return no('ArchiveFailing', [what, ...warningsOf(facts)].join(' '));
  }
  if (lineage === undefined || progress?.lineage !== lineage || !progress.shipped?.hasBase) {
    const message =
      lineage === undefined
        ? 'The archive waits for the engine to have a valid AOF.'
        : 'The archiver is uploading the first base. Until then, new writes cannot be restored.';
    const allowedSeconds = Math.max(objectiveSeconds, MAX_START_SECONDS);
    if (!facts.isLive || lagSeconds <= allowedSeconds) return no(ARCHIVE_STARTING, message);
    return no('ArchiveBehind', `The archive lags by more than ${allowedSeconds} s. ${message}`);
  }
  if (lagSeconds > Math.max(objectiveSeconds, MIN_BEHIND_SECONDS)) {
    const advice = "Check the store's speed, and the CPU of the container archiver.";
    return no('ArchiveBehind', `The archive lags by more than ${objectiveSeconds} s. ${advice}`);
  }
  return {
    ok: true,
    reason: 'Archiving',
    message: ['The AOF is uploaded every second.', ...warningsOf(facts)].join(' '),
  };
}

/** The latest ones, and the last that is held however old it is: a restore of the lost data names its end. */
function shownOf(windows: readonly StoredWindow[]): StoredWindow[] {
  const latest = windows.slice(-WINDOWS_SHOWN);
  const held = windows.findLast((window) => window.held);
  return held && !latest.includes(held) ? latest.with(0, held) : latest;
}

export function archiveHealthOf(facts: Facts): ArchiveReport {
  const { shipping, lineage, progress } = facts;
  const verdict = verdictOf(facts);
  const stored = progress?.windows && shownOf(progress.windows);
  const windows = stored?.map(({ from, to, began, lineage: own, held, loadSeconds }, index): Window => {
    const start = { began, ...(loadSeconds !== undefined && { loadSeconds }) };
    const isCurrent = own === progress?.lineage && index === stored.length - 1;
    if (isCurrent && own === lineage && shipping && verdict.ok) return { from: isoOf(from), ...start };
    const end = isCurrent ? Math.max(to, progress.shipped?.recorded ?? 0) : to;
    return { from: isoOf(Math.min(from, end)), to: isoOf(end), ...start, ...(held && { held }) };
  });
  const hold = progress?.heldThrough === undefined ? {} : { heldThrough: new Date(progress.heldThrough).toISOString() };
  return {
    ...verdict,
    lagSeconds: shipping ? facts.lagStep : undefined,
    windows,
    lastFlush: progress?.lastFlush,
    ...hold,
    ...(shipping && progress?.namesake !== undefined && { isShared: true }),
  };
}
