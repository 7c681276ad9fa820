/** What is exported of each instance. All of it comes from the resource, so a restart of the operator changes none. */
import { secondsOf } from '../../crds/duration.ts';
import { standingFailure, type History } from '../../crds/runs.ts';
import { nextRuns } from '../controllers/backup/schedule.ts';
import { isAsleep, type PersistentKV } from '../resources/persistentkv.ts';

export interface Figure {
  readonly name: string;
  readonly help: string;
  /** A figure that is not known is left out. */
  readonly value: number | undefined;
  readonly labels: Readonly<Record<string, string>>;
}

function figure(name: string, help: string, value: Figure['value'], labels: Figure['labels'] = {}): Figure {
  return { name: `persistentkv_${name}`, help, value, labels };
}

function timestamp(time: string | undefined): number | undefined {
  return time === undefined ? undefined : Date.parse(time) / 1000;
}

function* statusFigures({ status }: PersistentKV): Generator<Figure> {
  for (const { type: condition, status: holds, reason, lastTransitionTime } of status?.conditions ?? []) {
    yield figure('instance_condition', 'Each condition as it is now.', 1, { condition, status: holds, reason });
    const changed = timestamp(lastTransitionTime);
    yield figure('instance_condition_timestamp_seconds', 'When its status last changed.', changed, { condition });
  }
  for (const { reason } of status?.warnings ?? []) {
    yield figure('instance_warning', 'Each of status.warnings.', 1, { reason });
  }
}

/** Absent until lost data has been restored. */
function* lossFigures({ status }: PersistentKV): Generator<Figure> {
  const { phase, endedAt, restoredTo } = status?.dataLoss ?? {};
  if (phase !== 'Restored') return;
  yield figure('instance_loss_restored_timestamp_seconds', 'When lost data was last restored.', timestamp(endedAt));
  yield figure(
    'instance_loss_reached_timestamp_seconds',
    'The moment that this restore reached.',
    timestamp(restoredTo),
  );
}

/** Absent without replicas. Whether there is a primary is not asked before there has been one, as in a bootstrap. */
function* memberFigures({ spec, status }: PersistentKV): Generator<Figure> {
  if (!status?.replication) return;
  const { leader, election, failovers = 0, switchovers = 0, lastChange } = status.replication;
  const members = status.members ?? [];
  const hasPrimary = leader !== undefined && members.some(({ role }) => role === 'Primary');
  const inSync = members.filter((member) => member.role === 'Replica' && member.inSync).length;
  yield figure('instance_members_wanted', 'spec.instances.', spec.instances);
  yield figure('instance_members_in_sync', 'The primary and its replicas in sync.', hasPrimary ? 1 + inSync : 0);
  if (leader || election?.former) {
    yield figure('instance_has_primary', 'Whether a member is the primary.', Number(hasPrimary));
  }
  for (const { name: member, role } of members) yield figure('instance_member', 'Each member.', 1, { member, role });
  yield figure('instance_failovers_total', 'Times that a replica replaced a failed primary.', failovers);
  yield figure('instance_switchovers_total', 'Times that the primary changed by plan.', switchovers);
  yield figure('instance_primary_change_timestamp_seconds', 'When it last changed.', timestamp(lastChange?.at));
}

function* exposureFigures({ status }: PersistentKV): Generator<Figure> {
  for (const [failure, { seconds = Infinity }] of Object.entries(status?.exposure ?? {})) {
    yield figure('instance_exposure_seconds', 'The most writes that each failure would lose.', seconds, { failure });
  }
  const gap = status?.archive?.gaps?.findLast(({ handover }) => !handover);
  if (!gap) return;
  const help = 'When the latest gap in the archive was found, and its cause.';
  yield figure('instance_archive_gap_timestamp_seconds', help, timestamp(gap.foundAt), { reason: gap.cause });
}

function* runFigures(run: 'backup' | 'drill' | 'restore', history: History | undefined): Generator<Figure> {
  const { lastSuccess: good, lastFailure: bad } = history ?? {};
  yield figure(`${run}_last_success_timestamp_seconds`, `When a ${run} last completed.`, timestamp(good?.time));
  yield figure(`${run}_last_duration_seconds`, `How long that ${run} took.`, good?.seconds);
  yield figure(`${run}_last_keys`, `The number of keys in that ${run}.`, good?.keys);
  yield figure(`${run}_last_failure_timestamp_seconds`, `When a ${run} last failed.`, timestamp(bad?.time));
  const reason = standingFailure(history)?.reason;
  if (reason !== undefined) yield figure(`${run}_failing`, `Why the latest ${run} failed, if it did.`, 1, { reason });
}

/** Absent while nothing is scheduled. */
function backupDueAt({ spec, status }: PersistentKV): number | undefined {
  const { schedule, timeZone, suspend } = spec.backup ?? {};
  const { since, lastSuccess } = status?.backup ?? {};
  if (schedule === undefined || suspend || since === undefined) return undefined;
  const [due] = nextRuns(schedule, timeZone, Math.max(Date.parse(since), Date.parse(lastSuccess?.time ?? since)), 1);
  return due === undefined ? undefined : due / 1000;
}

function* backupFigures(instance: PersistentKV): Generator<Figure> {
  const { backup } = instance.status ?? {};
  yield* runFigures('backup', backup);
  yield figure(
    'backup_last_size_bytes',
    'Size of the last good backup in its store.',
    backup?.lastSuccess?.storedBytes,
  );
  const warned = backup?.lastSuccess?.warning === undefined ? 0 : 1;
  yield figure('backup_last_warning', 'Whether the last good backup came with a warning.', warned);
  yield figure('backup_enabled_timestamp_seconds', 'Since when backups have been expected.', timestamp(backup?.since));
  const help = 'The first scheduled time since the last good backup.';
  yield figure('backup_due_timestamp_seconds', help, backupDueAt(instance));
}

/** Absent while nothing is scheduled, or there is no backup to load. */
function drillDueAt({ spec, status }: PersistentKV): number | undefined {
  const { drill, timeZone, suspend } = spec.backup ?? {};
  const { since, lastSuccess, lastFailure } = status?.drill ?? {};
  const times = [since, lastSuccess?.time, lastFailure?.time].flatMap((time) => (time ? [Date.parse(time)] : []));
  if (!drill || suspend || times.length === 0) return undefined;
  const [due] = nextRuns(drill.schedule, timeZone, Math.max(...times), 1);
  return due === undefined ? undefined : due / 1000;
}

export function* figuresOf(instance: PersistentKV): Generator<Figure> {
  const { spec, status } = instance;
  yield figure('instance_info', 'Each PersistentKV.', 1, { engine: spec.engine, mode: spec.persistence.mode });
  yield* statusFigures(instance);
  if (status?.hibernation) {
    yield figure(
      'instance_hibernated',
      'Whether its pods are stopped, or else are waking.',
      Number(isAsleep(instance)),
    );
    // Nothing is due, and nothing that failed can be tried again, until the primary serves.
    return;
  }
  yield* lossFigures(instance);
  yield* memberFigures(instance);
  yield* exposureFigures(instance);
  for (const [objective, duration] of Object.entries(spec.objectives ?? {})) {
    yield figure('objective_seconds', 'Each of spec.objectives.', secondsOf(duration), { objective });
  }
  // What is turned off can no longer succeed, so its last failure would alert for ever.
  if (spec.backup) yield* backupFigures(instance);
  if (spec.backup?.drill) yield* runFigures('drill', status?.drill);
  yield figure('drill_due_timestamp_seconds', 'The first scheduled time since the last drill.', drillDueAt(instance));
  yield* runFigures('restore', status?.restore);
}
