/** The condition BackedUp. Its messages give times and never ages, so that they hold still. */
import { standingFailure } from '../../../../crds/runs.ts';
import { HIBERNATED } from '../../../../crds/spec/hibernation.ts';
import { timeOf } from '../../../../crds/time.ts';
import { awaitsBootstrap } from '../../../../protocol/policy.ts';
import { isFromLaterLine } from '../../../resources/lines.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';
import { awaitsData } from '../../../resources/standby.ts';
import { nextRuns } from '../../backup/schedule.ts';
import { STORE_CANNOT_GROW } from '../../backup/store-claim.ts';
import { no, type ConditionValue } from './outcome.ts';

const MAX_SLACK_MS = 15 * 60_000;
const UNSCHEDULED_GOOD_FOR_MS = 24 * 3_600_000;
/** Also keeps the delay within what a timer can hold. */
const MAX_WAIT_MS = 3_600_000;

interface Deadline {
  readonly dueAt: number;
  readonly lateAt: number;
}

/** A backup is late once it has had twice the time of the last one, and some slack for its pod to start. */
function deadlineOf({ spec: { backup }, status }: PersistentKV): Deadline | undefined {
  const { lastSuccess, since } = status?.backup ?? {};
  const from = Date.parse(lastSuccess?.takenAt ?? since ?? '');
  if (!backup || Number.isNaN(from)) return undefined;
  const [dueAt, following] = backup.schedule === undefined ? [] : nextRuns(backup.schedule, backup.timeZone, from, 2);
  if (dueAt === undefined || following === undefined) {
    return { dueAt: from + UNSCHEDULED_GOOD_FOR_MS, lateAt: from + UNSCHEDULED_GOOD_FOR_MS };
  }
  return { dueAt, lateAt: dueAt + Math.min(MAX_SLACK_MS, following - dueAt) + 2000 * (lastSuccess?.seconds ?? 0) };
}

/** When to look again, since no watch tells that a backup did not happen. */
export function untilBackupIsLate(instance: PersistentKV, now: number): number | undefined {
  const lateAt = deadlineOf(instance)?.lateAt;
  return lateAt === undefined || lateAt <= now ? undefined : Math.min(MAX_WAIT_MS, lateAt - now);
}

function overdue(
  { metadata, spec: { backup }, status }: PersistentKV,
  { dueAt }: Deadline,
  last: string,
): ConditionValue {
  if (status?.hibernation) {
    return { status: 'Unknown', reason: HIBERNATED, message: `${last} Backups go on once the instance is awake.` };
  }
  if (backup?.schedule === undefined) {
    return no({ reason: 'NoSchedule', message: `${last} Set spec.backup.schedule, or create a PersistentKVBackup.` });
  }
  if (backup.suspend) return no({ reason: 'Suspended', message: `${last} Set spec.backup.suspend to false.` });
  const next = `See kubectl get pkvbackup,cronjob -l app.kubernetes.io/instance=${metadata.name}`;
  return no({
    reason: 'Late',
    message: `The backup that was due at ${timeOf(dueAt)} has not completed. ${last} ${next}`,
  });
}

export function backedUpOf(instance: PersistentKV, now: number): ConditionValue {
  const { spec, status } = instance;
  if (!spec.backup) {
    return no({
      reason: 'NotConfigured',
      message: 'A lost volume would lose all data. To make backups, set spec.backup.',
    });
  }
  const { lastSuccess, problem, missing } = status?.backup ?? {};
  const taken = lastSuccess
    ? `The last good backup is ${lastSuccess.name}, taken at ${lastSuccess.takenAt}.`
    : 'There is no backup yet.';
  const last = missing ? `${taken} ${missing.message}` : taken;
  if (problem && problem.reason !== STORE_CANNOT_GROW) return no({ ...problem, message: `${problem.message} ${last}` });
  const failure = standingFailure(status?.backup);
  if (failure) {
    return no({ reason: 'BackupFailed', message: `Backup ${failure.name} failed: ${failure.message} ${last}` });
  }
  if (missing) return no({ reason: missing.reason, message: last });
  const deadline = deadlineOf(instance);
  if (deadline && now >= deadline.lateAt) return overdue(instance, deadline, last);
  if (!lastSuccess) {
    const next = awaitsData(instance)
      ? `Backups begin after the ${awaitsBootstrap(spec, status) ? 'bootstrap' : 'first copy'}.`
      : 'To make one now, create a PersistentKVBackup.';
    return no({ reason: 'NoBackupYet', message: [last, next, problem?.message].filter(Boolean).join(' ') });
  }
  if (isFromLaterLine(lastSuccess.engine, spec.engine, status?.version)) {
    const fact = `${lastSuccess.engine} wrote it, and this instance has gone back to a line that cannot restore it.`;
    return no({ reason: 'BackupTooNew', message: `${last} ${fact} Create a PersistentKVBackup.` });
  }
  const drill = standingFailure(status?.drill);
  // With no schedule, no later drill may ever clear it.
  if (drill && (spec.backup.drill || Date.parse(drill.time) >= Date.parse(lastSuccess.time))) {
    return no({
      reason: 'DrillFailed',
      message: `Drill ${drill.name} did not restore a backup: ${drill.message} ${last}`,
    });
  }
  const message = [last, lastSuccess.warning, problem?.message].filter(Boolean).join(' ');
  return { status: 'True', reason: 'Verified', message };
}
