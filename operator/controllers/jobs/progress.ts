/** The parts of a status that backups, restores and bootstraps share. */
import type { Failure, History, Progress, Success } from '../../../crds/runs.ts';
import { HIBERNATED } from '../../../crds/spec/hibernation.ts';
import { timeOf } from '../../../crds/time.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { Job } from '../../resources/jobs/kinds.ts';
import { isAsleep, type PersistentKV } from '../../resources/persistentkv.ts';
import { MAX_PENDING_MS, type RunState } from './run.ts';

export function tenths(seconds: number): number {
  return Math.round(seconds * 10) / 10;
}

export function failed({ reason, message }: Finding, at: number): Progress {
  return { phase: 'Failed', reason, message, finishedAt: timeOf(at) };
}

/** Waits for another's turn to end, however long that takes. */
export function queued(message: string): Progress {
  return { phase: 'Pending', reason: 'Queued', message };
}

/** Waits for something that may never come. It gives up in time, or it could run weeks later, to everyone's surprise. */
export function missing(before: Progress | undefined, { reason, message }: Finding, now: number): Progress {
  const waitingSince = before?.waitingSince ?? timeOf(now);
  if (now < Date.parse(waitingSince) + MAX_PENDING_MS) return { phase: 'Pending', reason, message, waitingSince };
  return failed({ reason, message: `Gave up after ${MAX_PENDING_MS / 60_000} minutes. ${message}` }, now);
}

export function jobLost(name: string): Finding {
  return { reason: 'JobLost', message: `Job ${name} was deleted before it gave a result.` };
}

export function instanceMissing(name: string): Finding {
  return { reason: 'InstanceMissing', message: `There is no PersistentKV ${name} in this namespace. Check the name.` };
}

/** Undefined unless its pods are stopped on purpose. */
export function instanceAsleep(instance: PersistentKV): Finding | undefined {
  const message = `${instance.metadata.name} is hibernated. To wake it, set spec.hibernate to false.`;
  return isAsleep(instance) ? { reason: HIBERNATED, message } : undefined;
}

export function startOf({ metadata }: Job): Pick<Progress, 'job' | 'startedAt'> {
  return { job: metadata.name, startedAt: metadata.creationTimestamp };
}

export function progressOf(state: Exclude<RunState, { phase: 'Completed' }>): Progress {
  return state.phase === 'Failed' ? failed(state.why, state.at) : { phase: state.phase, ...state.why };
}

export interface Entry extends Progress, Omit<Success, 'time' | 'store' | 'claimUid'> {}

function latest<T extends { time: string }>(before: T | undefined, news: readonly T[]): T | undefined {
  // The news wins a tie, so that an entry which has gained details replaces itself.
  const all = before ? [before, ...news] : news;
  return all.toSorted((a, b) => Date.parse(a.time) - Date.parse(b.time)).at(-1);
}

/** The history with these entries in it. It outlives the resources and Jobs that they come from. */
export function remembering(before: History | undefined, entries: readonly Entry[]): History {
  const successes: Success[] = [];
  const failures: Failure[] = [];
  for (const entry of entries) {
    const { name, phase, reason, message, finishedAt: time, seconds, keys } = entry;
    const { backupId, takenAt, reached, engine, storedBytes, heldThrough, warning } = entry;
    const details = { backupId, takenAt, reached, engine, storedBytes, heldThrough, warning };
    if (time === undefined) continue;
    if (phase === 'Failed') failures.push({ name, time, reason, message });
    else successes.push({ name, time, seconds, keys, ...details });
  }
  return { lastSuccess: latest(before?.lastSuccess, successes), lastFailure: latest(before?.lastFailure, failures) };
}

/** Nothing in place of an object with no fields, so that an instance that never used a feature has no status for it. */
export function unlessEmpty<T extends object>(fields: T): T | undefined {
  return Object.values(fields).some((field) => field !== undefined) ? fields : undefined;
}
