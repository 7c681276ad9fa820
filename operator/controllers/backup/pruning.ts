/** Which Backup objects go. No stored data is touched here: only a backup's Job removes any. */
import { EXPIRED } from '../../../crds/backup.ts';
import { BACKUP, isHeld, type Backup } from '../../resources/jobs/kinds.ts';
import { isDeployed } from '../jobs/outcomes.ts';
import { deleting, reporting, type Step } from '../jobs/step.ts';
import { UNRECORDED_RUNS } from './cron-jobs.ts';
import type { Observation } from './observation.ts';
import { isWanted } from './pins.ts';
import { isJobOf, scheduledJobOf } from './scheduled.ts';

const FAILED_KEPT = 10;

/** Backups whose removal no Job has told of, such as those in an earlier store, would otherwise be listed for ever. */
function maxCompleted({ instance }: Observation): number {
  const retention = instance?.spec.backup?.retention;
  return retention ? Object.values(retention).reduce((sum, count) => sum + count, UNRECORDED_RUNS) : Infinity;
}

/** That of a scheduled run has the operator's own labels, which look like a deployment tool's. */
function mustStay(backup: Backup): boolean {
  return scheduledJobOf(backup) === undefined && isDeployed(backup);
}

function expiring(backup: Backup): Step[] {
  if (!backup.status || backup.status.reason === EXPIRED) return [];
  const message = 'Retention has removed its data. Remove this resource from the manifests that you deploy.';
  return reporting(BACKUP, backup, { ...backup.status, reason: EXPIRED, message });
}

/** `backups` is oldest first. */
export function decidePruning(seen: Observation, backups: readonly Backup[]): Step[] {
  const inPhase = (phase: string): Backup[] => backups.filter(({ status }) => status?.phase === phase);
  const removed = new Set(backups.flatMap(({ status }) => status?.removed ?? []));
  const isRemoved = ({ status }: Backup): boolean => status?.reason === EXPIRED || removed.has(status?.id ?? '');
  const stored = inPhase('Completed').filter((backup) => !isRemoved(backup));
  const isNeeded = (backup: Backup): boolean =>
    isWanted(seen, backup) || (!!seen.instance && isHeld(seen.instance, backup));
  const surplus = stored.slice(0, -maxCompleted(seen)).filter((backup) => !isNeeded(backup));
  const due = [...inPhase('Completed').filter(isRemoved), ...surplus, ...inPhase('Failed').slice(0, -FAILED_KEPT)];
  // A Job that is not recorded yet would get a new Backup. And what a Backup removed is known only from that Backup.
  const isOpen = (backup: Backup): boolean => seen.runs.some(({ job }) => isJobOf(backup, job));
  if (due.some(isOpen)) return [];
  return [
    ...due.filter((backup) => mustStay(backup) && isRemoved(backup)).flatMap(expiring),
    ...due.filter((backup) => !mustStay(backup)).flatMap((backup) => deleting(BACKUP, backup)),
  ];
}
