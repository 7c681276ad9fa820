/** How a restore is going. The manager's word outranks the Job's, which may have died after its commit. */
import type { RestoreStatus } from '../../../crds/restore.ts';
import { timeOf } from '../../../crds/time.ts';
import { expiryNoteOf, type RestoreState } from '../../../protocol/transfer.ts';
import { failed, jobLost, missing, progressOf, startOf, tenths } from '../jobs/progress.ts';
import { stateOf, type Run } from '../jobs/run.ts';
import { reportOf } from '../persistentkv/reports.ts';
import type { Observation } from './observation.ts';

interface Attempt {
  readonly id: string;
  /** Absent when the Job is gone. */
  readonly run: Run | undefined;
  readonly before: RestoreStatus | undefined;
}

export function recordOf({ contact }: Observation, id: string): RestoreState | undefined {
  return reportOf(contact)?.restores?.find((restore) => restore.id === id);
}

function completed({ now }: Observation, { run, before }: Attempt, record: RestoreState | undefined): RestoreStatus {
  const state = run && stateOf(run, now);
  const result = state?.phase === 'Completed' && state.result.outcome === 'restored' ? state.result : undefined;
  const earlier = before?.phase === 'Completed' ? before : undefined;
  const keys = record?.keys ?? result?.keys ?? earlier?.keys;
  const expiredKeys = record?.expiredKeys ?? result?.expiredKeys ?? earlier?.expiredKeys;
  const count = keys === undefined ? '' : `, with ${keys} ${keys === 1 ? 'key' : 'keys'}`;
  const conversion = record?.provenance?.conversion ?? result?.conversion;
  const inPlace = `The data is in place${count}.${expiryNoteOf(expiredKeys)}${conversion ? ` ${conversion}` : ''}`;
  const point = record?.provenance?.point ?? result?.point;
  const knowsLess = earlier !== undefined && (earlier.reached !== undefined || (!record && !result));
  const told = knowsLess ? earlier.message : inPlace;
  return {
    phase: 'Completed',
    reason: 'Restored',
    message: point ? `${inPlace} ${point.note}` : told,
    reached: point?.reached ?? earlier?.reached,
    finishedAt: earlier?.finishedAt ?? timeOf(state?.phase === 'Completed' ? state.at : now),
    keys,
    expiredKeys,
    undoUntil: record?.undoUntil ?? result?.undoUntil ?? earlier?.undoUntil,
    seconds: result ? tenths(result.seconds) : earlier?.seconds,
    backupId: record?.provenance?.backupId ?? result?.backup?.id ?? earlier?.backupId,
    takenAt: record?.provenance?.takenAt ?? result?.backup?.takenAt ?? earlier?.takenAt,
  };
}

/** The Job has failed or gone, and the manager has no record. */
function unfinished(
  { contact, now }: Observation,
  before: RestoreStatus | undefined,
  end: RestoreStatus,
): RestoreStatus {
  if (contact.kind === 'Reported') return { ...end, message: `${end.message} No data was changed.` };
  const message = `${end.message} The pod does not answer, so it is not known whether the data was replaced.`;
  const waiting = missing(before, { reason: 'OutcomeUnknown', message }, now);
  return waiting.phase === 'Failed' ? waiting : { ...waiting, phase: 'Running' };
}

function judge(seen: Observation, attempt: Attempt): RestoreStatus {
  const { run, before } = attempt;
  const record = recordOf(seen, attempt.id);
  const state = run && stateOf(run, seen.now);
  if (record?.phase === 'Running') return { phase: 'Running', reason: 'Loading', message: record.message };
  if (record?.phase === 'Failed') {
    return before?.phase === 'Failed' ? before : failed({ reason: 'RolledBack', message: record.message }, seen.now);
  }
  if (record || state?.phase === 'Completed' || before?.phase === 'Completed') return completed(seen, attempt, record);
  if (before?.phase === 'Failed') return before;
  if (!state) return unfinished(seen, before, failed(jobLost(before?.job ?? ''), seen.now));
  return state.phase === 'Failed' ? unfinished(seen, before, progressOf(state)) : progressOf(state);
}

/** For an attempt whose Job has been made. */
export function verdictOn(seen: Observation, attempt: Attempt): RestoreStatus {
  const { run, before } = attempt;
  return { job: before?.job, startedAt: before?.startedAt, ...(run && startOf(run.job)), ...judge(seen, attempt) };
}
