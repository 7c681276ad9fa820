/** `status.archive`, and what it means for the condition BackedUp. */
import type { Status } from '../../../../crds/status.ts';
import { ARCHIVE_STANDBY, ARCHIVE_STARTING } from '../../../../protocol/archive.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';
import type { Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { gapsOf } from './archive-gaps.ts';
import { no, type ConditionValue } from './outcome.ts';

export const ARCHIVING = 'Archiving';
const STARTING = {
  reason: ARCHIVE_STARTING,
  message: 'The pod does not report on its archive yet. The windows are from its last report.',
};

export function archiveStatusOf({ instance, contact, now }: Observation): Status['archive'] {
  if (!instance.spec.backup?.continuous) return undefined;
  const before = instance.status?.archive;
  const report = reportOf(contact)?.archive;
  if (!report) return { ...STARTING, windows: before?.windows, gaps: before?.gaps };
  const { reason, message, lagSeconds, windows = before?.windows } = report;
  const gaps = gapsOf(instance, windows ?? [], now);
  return { reason, message, lagSeconds, windows: windows?.length === 0 ? undefined : windows, gaps };
}

/** `backups` is the verdict on the backups alone. An archive that works is a backup, if no schedule promises others. */
export function withArchive(
  backups: ConditionValue,
  archive: Status['archive'],
  { spec }: PersistentKV,
): ConditionValue {
  if (!archive) return backups;
  const { reason, message, windows } = archive;
  const isPassing = reason === ARCHIVE_STARTING || reason === ARCHIVE_STANDBY;
  if (reason !== ARCHIVING && !isPassing) return no({ reason, message });
  const isSoleBackup = spec.backup?.schedule === undefined && ['NoBackupYet', 'NoSchedule'].includes(backups.reason);
  if (!isSoleBackup || windows === undefined) return backups;
  return { status: 'True', reason: ARCHIVING, message: 'The continuous archive holds the data. See status.archive.' };
}
