import { SAY, threshold, type Alert } from '../alert.ts';
import { INSTANCE, objective, ofResource } from '../series.ts';

const LAST_GOOD = ofResource('persistentkv_backup_last_success_timestamp_seconds');
const DUE = ofResource('persistentkv_backup_due_timestamp_seconds');
const ENABLED = ofResource('persistentkv_backup_enabled_timestamp_seconds');
const DRILL_DUE = ofResource('persistentkv_drill_due_timestamp_seconds');
const ARCHIVED = `(max by (${INSTANCE}) (persistentkv_archive_windows) > 0)`;
const GRACE = threshold('backupGraceSeconds');

function sinceFailure(run: 'backup' | 'drill'): string {
  const failedAt = ofResource(`persistentkv_${run}_last_failure_timestamp_seconds`);
  return `(time() - ${failedAt}) * on (${INSTANCE}) group_right () ${ofResource(`persistentkv_${run}_failing`, 'reason')}`;
}

export const BACKUPS: readonly Alert[] = [
  {
    name: 'BackupFailed',
    severity: 'warning',
    expr: sinceFailure('backup'),
    summary: `The latest backup of ${SAY.instance} failed ${SAY.duration} ago: ${SAY.reason}.`,
    description: 'Earlier backups are untouched. The BackedUp condition says what to do.',
  },
  {
    name: 'BackupLate',
    severity: 'critical',
    // A backup that always takes long is not late while it runs.
    expr:
      `time() - ${LAST_GOOD} and time() - ${DUE} > ` +
      `(${ofResource('persistentkv_backup_last_duration_seconds')} or 0 * ${DUE}) + ${GRACE}`,
    wait: 'short',
    summary: `A scheduled backup of ${SAY.instance} is overdue, and the last good one is ${SAY.duration} old.`,
    description: 'Losing the volume now would lose all writes since then. See the BackedUp condition and the CronJob.',
  },
  {
    name: 'BackupNeverMade',
    severity: 'critical',
    expr:
      `(time() - ${ENABLED} and (time() - ${DUE} > ${GRACE}` +
      ` or (time() - ${ENABLED} > ${threshold('firstBackupSeconds')} unless ${DUE} unless ${ARCHIVED})))` +
      ` unless ${LAST_GOOD}`,
    wait: 'short',
    summary: `${SAY.instance} has had spec.backup for ${SAY.duration}, and has no backup.`,
    description: 'Losing the volume now would lose everything. Run kubectl pkv backup, and read the error if it fails.',
  },
  {
    name: 'BackupNeedsAttention',
    severity: 'warning',
    expr: `${ofResource('persistentkv_backup_last_warning')} == 1`,
    summary: `The last backup of ${SAY.instance} completed with a warning.`,
    description:
      'Keys are missing, an older backup is damaged, or retention stopped. status.backup.lastSuccess says which.',
  },
  {
    name: 'DrillFailed',
    severity: 'warning',
    expr: sinceFailure('drill'),
    summary: `The latest drill of ${SAY.instance} failed ${SAY.duration} ago: ${SAY.reason}.`,
    description: 'Its newest backup may not restore. status.drill.lastFailure says why.',
  },
  {
    name: 'DrillLate',
    severity: 'warning',
    expr:
      `time() - ${DRILL_DUE} > ` +
      `(${ofResource('persistentkv_drill_last_duration_seconds')} or 0 * ${DRILL_DUE}) + ${GRACE}`,
    wait: 'short',
    summary: `A scheduled drill of ${SAY.instance} is ${SAY.duration} overdue.`,
    description: 'Its newer backups have not been tested. See the CronJob of its drills.',
  },
  {
    name: 'DrillOverRto',
    severity: 'warning',
    expr: `${ofResource('persistentkv_drill_last_duration_seconds')} > ${objective('rto')}`,
    summary: `The last drill of ${SAY.instance} took ${SAY.duration}, which is over its RTO.`,
    description: 'A real restore would take as long. Store less data, use a nearer store, or raise objectives.rto.',
  },
];
