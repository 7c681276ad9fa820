/** Which Backup objects go. No stored data is touched here: only a backup's Job removes any. */
import type { Backup } from '../jobs/resources.ts';
import { UNRECORDED_RUNS } from './cron-jobs.ts';
import type { Observation } from './observation.ts';
import { isJobOf } from './scheduled.ts';
import { isWanted } from './work.ts';

export const FAILED_KEPT = 10;

/** Backups whose removal no Job has told of, such as those in an earlier store, would otherwise be listed for ever. */
function mostCompleted({ instance }: Observation): number {
  const retention = instance?.spec.backup?.retention;
  return retention ? Object.values(retention).reduce((sum, count) => sum + count, UNRECORDED_RUNS) : Infinity;
}

/** `backups` is oldest first. */
export function obsolete(seen: Observation, backups: readonly Backup[]): Backup[] {
  const inPhase = (phase: string): Backup[] => backups.filter(({ status }) => status?.phase === phase);
  const removed = new Set(backups.flatMap(({ status }) => status?.removed ?? []));
  const isRemoved = ({ status }: Backup): boolean => removed.has(status?.id ?? '');
  const stored = inPhase('Completed').filter((backup) => !isRemoved(backup));
  const surplus = stored.slice(0, -mostCompleted(seen)).filter((backup) => !isWanted(seen, backup));
  const due = [...inPhase('Completed').filter(isRemoved), ...surplus, ...inPhase('Failed').slice(0, -FAILED_KEPT)];
  // A Job that is not recorded yet would get a new Backup. And what a Backup removed is known only from that Backup.
  const isOpen = (backup: Backup): boolean => seen.runs.some(({ job }) => isJobOf(backup, job));
  return due.some(isOpen) ? [] : due;
}
