/** `status.archive`, and what it means for the condition BackedUp. */
import type { Status } from '../../../../crds/status.ts';
import { ARCHIVE_STANDBY, ARCHIVE_STARTING } from '../../../../protocol/archive.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';
import { readsOwnArchive, shipsArchive } from '../../../resources/standby.ts';
import type { Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { gapsOf } from './archive-gaps.ts';
import { no, type ConditionValue } from './outcome.ts';

export const ARCHIVING = 'Archiving';
const STARTING = {
  reason: ARCHIVE_STARTING,
  message: 'The pod does not report on its archive yet. The windows are from its last report.',
};
const AWAITS_PROMOTION = {
  reason: ARCHIVE_STANDBY,
  message:
    'Nothing is archived until the promotion, because spec.standby.store may be the same archive. To archive now, ' +
    "give spec.backup.store a prefix of its own, or name the source's other namespace in spec.standby.store.namespace.",
};

export function archiveStatusOf({ instance, contact, now }: Observation): Status['archive'] {
  if (!instance.spec.backup?.continuous) return undefined;
  if (readsOwnArchive(instance)) return AWAITS_PROMOTION;
  const before = instance.status?.archive;
  const report = reportOf(contact)?.archive;
  if (!report) return { ...STARTING, windows: before?.windows, gaps: before?.gaps };
  const { reason, message, lagSeconds, windows = before?.windows } = report;
  const gaps = gapsOf(instance, windows ?? [], now);
  return { reason, message, lagSeconds, windows: windows?.length === 0 ? undefined : windows, gaps };
}

export function sharedArchiveWarning({ instance, contact }: Observation): string | undefined {
  if (!shipsArchive(instance) || !reportOf(contact)?.archive?.isShared) return undefined;
  const fact =
    'Another instance with this name and namespace, probably in another cluster, writes to the same archive.';
  const advice = instance.spec.standby
    ? 'If that is the source, name its archive in spec.standby.store, or give spec.backup.store a prefix of its own.'
    : 'If one was a standby of the other, both may be accepting writes: make one the standby again. Otherwise give ' +
      'each a prefix of its own in spec.backup.store.';
  return `${fact} ${advice}`;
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
