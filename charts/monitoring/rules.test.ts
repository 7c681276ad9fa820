import assert from 'node:assert/strict';
import { mkdtempDisposable, readFile, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { it } from 'node:test';
import { execa } from 'execa';
import { parse } from 'yaml';
import * as z from 'zod';
import { ALERTS, CHART } from './rules.ts';
import { CLIENT_CASES } from './testing/client-cases.ts';
import { HIBERNATED } from './testing/hibernated.ts';
import { HALTED_REPLICA, HEALTHY_MEMBERS, MEMBER_CASES } from './testing/member-cases.ts';
import { inputSeries, MINUTES, NO_OPERATOR, NO_POD, NOW, without, type Case, type Series } from './testing/scenes.ts';
import { FOLLOWING, STANDBY_CASES } from './testing/standby-cases.ts';

const GiB = 2 ** 30;
const INSTANCE = { namespace: 'shop', persistentkv: 'orders' };
const POD = { ...INSTANCE, pod: 'orders-0' };

const NOT_READY = {
  'persistentkv_instance_condition{condition="Ready",status="True"}': null,
  'persistentkv_instance_condition{condition="Ready",status="False"}': 1,
};
const HALTED = {
  ...NOT_READY,
  persistentkv_halted: 1,
  persistentkv_downtime_seconds: 600,
  'persistentkv_fault{reason="AofDamaged"}': 1,
};
const MODE_NONE = { ...without(/_info\{|snapshot|rewrite|at_risk|_aof_/), 'persistentkv_info{mode="None"}': 1 };
const NO_BACKUP_YET = without(/backup_last|drill/);
const NO_OBJECTIVES = without(/objective/);

const LOST_VOLUME = 'persistentkv_instance_exposure_seconds{failure="lostVolume"}';

const ARCHIVING = {
  persistentkv_archive_lag_seconds: 1.2,
  persistentkv_archive_lag_objective_seconds: 2,
  persistentkv_archive_failing: 0,
  persistentkv_archive_windows: 1,
  'persistentkv_archive_lineage_start_timestamp_seconds{reason="Restore"}': NOW - 60,
};

const CASES: Readonly<Record<string, Case>> = {
  ...MEMBER_CASES,
  ...CLIENT_CASES,
  ...STANDBY_CASES,
  InstanceDown: {
    labels: INSTANCE,
    firing: {
      'shop/orders has not served clients for 2h 0m 0s.': { ...NO_POD, ...NOT_READY },
      'shop/orders has not served clients for 10m 0s.': { ...NO_OPERATOR, persistentkv_downtime_seconds: 600 },
    },
    alsoFiring: [
      { ...HALTED_REPLICA, ...NOT_READY },
      { ...NO_POD, ...NOT_READY, persistentkv_instance_hibernated: 0 },
    ],
    quiet: [HALTED, HALTED_REPLICA, { persistentkv_downtime_seconds: '0x117 60 120 180' }],
  },
  InstanceHalted: {
    labels: { ...POD, reason: 'AofDamaged' },
    firing: { 'shop/orders-0 has been halted for 10m 0s: AofDamaged.': HALTED },
    quiet: [{ 'persistentkv_fault{reason="DiskFull"}': 1 }, HALTED_REPLICA],
  },
  InstanceNotScraped: {
    labels: INSTANCE,
    firing: { 'shop/orders has been Ready for 2h 0m 0s, but Prometheus has no metrics from its pod.': NO_POD },
    quiet: [{ ...NO_POD, ...NOT_READY }],
  },
  OperatorDown: {
    labels: {},
    firing: { 'No PersistentKV operator has been active for over 5m.': { persistentkv_operator_leader: 0 } },
    quiet: [{ persistentkv_operator_leader: '1x117 0 0 0' }],
  },
  NotDurable: {
    labels: { ...POD, reason: 'DiskFull' },
    firing: {
      'shop/orders-0 cannot save writes as its policy promises: DiskFull.': {
        'persistentkv_fault{reason="DiskFull"}': 1,
      },
    },
    quiet: [HALTED],
  },
  AofWriteFailing: {
    labels: POD,
    firing: {
      'shop/orders-0 has failed to append to its AOF for 1m 30s.': {
        redis_aof_last_write_status: 0,
        persistentkv_writes_at_risk_seconds: 90,
      },
    },
    quiet: [{ redis_aof_last_write_status: '1x119 0' }],
  },
  SnapshotFailing: {
    labels: POD,
    firing: {
      'Snapshots of shop/orders-0 fail, and the last good one lacks 50m 0s of writes.': {
        redis_rdb_last_bgsave_status: 0,
      },
    },
    quiet: [{ ...without(/snapshot/), redis_rdb_last_bgsave_status: 0 }],
  },
  RewriteFailing: {
    labels: POD,
    firing: {
      'Rewrites of shop/orders-0 fail, and its AOF has grown to 3GiB.': { redis_aof_last_bgrewrite_status: 0 },
    },
    quiet: [{ redis_aof_last_bgrewrite_status: 0, redis_aof_current_size_bytes: null }],
  },
  FsyncDelayed: {
    labels: POD,
    firing: {
      'The disk of shop/orders-0 kept an fsync waiting for over 2 s 20 times in 10 minutes.': {
        persistentkv_aof_delayed_fsyncs_total: '0+2x120',
      },
    },
    quiet: [{ persistentkv_aof_delayed_fsyncs_total: '7x115 0x4' }],
  },
  SnapshotTooOld: {
    labels: POD,
    firing: {
      'shop/orders-0 has a change from 2h 0m 0s ago that is in no snapshot.': {
        persistentkv_snapshot_lag_seconds: 7200,
      },
    },
    quiet: [
      { persistentkv_snapshot_lag_seconds: 0, persistentkv_snapshot_timestamp_seconds: -1e6 },
      { persistentkv_snapshot_lag_seconds: 7200, persistentkv_snapshot_interval_seconds: 86_400 },
    ],
  },
  LostVolumeRpoExceeded: {
    labels: INSTANCE,
    firing: {
      'A lost volume would cost shop/orders more than the 15s of writes that its objective allows.': {
        [LOST_VOLUME]: 3600,
      },
    },
    alsoFiring: [{ [LOST_VOLUME]: 'Inf '.repeat(MINUTES + 1).trim() }],
    quiet: [{ [LOST_VOLUME]: 15 }, { [LOST_VOLUME]: '3x117 3600x2' }, { ...NO_OBJECTIVES, [LOST_VOLUME]: 3600 }],
  },
  RpoExceeded: {
    labels: POD,
    firing: {
      'A power cut would cost shop/orders-0 30s of writes, which is over its RPO.': {
        persistentkv_writes_at_risk_seconds: 30,
      },
    },
    quiet: [{ ...NO_OBJECTIVES, persistentkv_writes_at_risk_seconds: 30 }],
  },
  DataRepaired: {
    labels: { ...POD, reason: 'TornTailRepaired' },
    firing: {
      // The series begin with the pod, after the repair: no counter is ever seen to rise.
      'The files of shop/orders-0 were repaired 1m 0s ago: TornTailRepaired.': {
        'persistentkv_last_repair_timestamp_seconds{reason="TornTailRepaired"}': `_x120 ${NOW - 60}`,
      },
    },
    quiet: [
      { 'persistentkv_last_repair_timestamp_seconds{reason="TornTailRepaired"}': `_x120 ${NOW - 4000}` },
      { 'persistentkv_last_repair_timestamp_seconds{reason="AofTruncated"}': NOW - 60 },
    ],
  },
  DataRestored: {
    labels: INSTANCE,
    firing: {
      'shop/orders lost its volumes, and was restored to 1970-01-01 01:40:00 +0000 UTC.': {
        persistentkv_instance_loss_reached_timestamp_seconds: NOW - 1200,
        persistentkv_instance_loss_restored_timestamp_seconds: NOW - 60,
      },
    },
    quiet: [
      {
        persistentkv_instance_loss_reached_timestamp_seconds: NOW - 5000,
        persistentkv_instance_loss_restored_timestamp_seconds: NOW - 3700,
      },
    ],
  },
  DataLost: {
    labels: { ...POD, reason: 'AofTruncated' },
    firing: {
      'shop/orders-0 started without some of its writes 1m 0s ago: AofTruncated.': {
        'persistentkv_last_repair_timestamp_seconds{reason="AofTruncated"}': `_x120 ${NOW - 60}`,
      },
    },
    quiet: [{ 'persistentkv_last_repair_timestamp_seconds{reason="HoleRemoved"}': NOW - 60 }],
  },
  DiskFilling: {
    labels: POD,
    firing: { 'The volume of shop/orders-0 is 71% full.': { persistentkv_volume_used_bytes: 710 } },
    quiet: [{ persistentkv_volume_used_bytes: 690 }, { persistentkv_volume_used_bytes: '400x117 800 800 800' }],
  },
  DiskAlmostFull: {
    labels: POD,
    firing: { 'The volume of shop/orders-0 is 91% full.': { persistentkv_volume_used_bytes: 910 } },
    quiet: [{ persistentkv_volume_used_bytes: 890 }],
  },
  DiskWillFill: {
    labels: POD,
    firing: {
      'At this rate the volume of shop/orders-0 is full in 3h 0m 0s.': { persistentkv_volume_used_bytes: '400+2x120' },
    },
    quiet: [
      { persistentkv_volume_used_bytes: '500+0.5x120' },
      // A bulk load that has ended, and an AOF that grows towards its rewrite.
      { persistentkv_volume_used_bytes: '0x85 600+0.01x34' },
      { persistentkv_volume_used_bytes: '0+3x120' },
    ],
  },
  RewriteWillNotFit: {
    labels: POD,
    firing: {
      'The next rewrite of shop/orders-0 needs 1GiB, and the volume has no room for it.': {
        persistentkv_next_rewrite_fits: 0,
      },
    },
    quiet: [{ persistentkv_next_rewrite_fits: '1x119 0' }],
  },
  ForkPauseTooLong: {
    labels: POD,
    firing: {
      'A recent fork kept the clients of shop/orders-0 waiting for 200ms, which is over its objective.': {
        persistentkv_fork_pause_longest_seconds: 0.2,
      },
      'A recent fork kept the clients of shop/orders-0 waiting for 600ms, which is over its objective.': {
        ...NO_OBJECTIVES,
        persistentkv_fork_pause_longest_seconds: 0.6,
      },
    },
    quiet: [
      { ...NO_OBJECTIVES, persistentkv_fork_pause_longest_seconds: 0.2 },
      { 'persistentkv_objective_seconds{objective="forkPause"}': 2, persistentkv_fork_pause_longest_seconds: 1 },
    ],
  },
  ForkMemoryAtRisk: {
    labels: POD,
    firing: {
      'shop/orders-0 needs 512MiB more memory to survive a fork during which every key changes.': {
        persistentkv_memory_headroom_bytes: GiB / 2,
      },
    },
    quiet: [
      { ...MODE_NONE, persistentkv_memory_headroom_bytes: GiB / 2 },
      { persistentkv_fork_throttle_enabled: 1, persistentkv_memory_headroom_bytes: GiB / 2 },
    ],
  },
  ForkMemoryNearLimit: {
    labels: POD,
    firing: {
      'A recent fork of shop/orders-0 copied 95% of the memory that is now free under its limit.': {
        persistentkv_fork_cow_peak_bytes: 1.9 * GiB,
      },
    },
    quiet: [
      { persistentkv_fork_cow_peak_bytes: 1.7 * GiB },
      { persistentkv_fork_throttle_enabled: 1, persistentkv_fork_cow_peak_bytes: 1.9 * GiB },
    ],
  },
  ForkAborted: {
    labels: POD,
    firing: {
      'shop/orders-0 has aborted a snapshot, rewrite, backup or full sync in the last 15 minutes.': {
        'persistentkv_forks_aborted_total{cause="memory"}': '0x115 1x4',
      },
    },
    quiet: [{ 'persistentkv_forks_aborted_total{cause="memory"}': '0x10 1x109' }],
  },
  OvercommitOff: {
    labels: POD,
    firing: {
      'The node of shop/orders-0 has vm.overcommit_memory=0, so it may refuse a fork.': {
        persistentkv_kernel_overcommit_memory: 0,
      },
    },
    quiet: [{ ...MODE_NONE, persistentkv_kernel_overcommit_memory: 0 }],
  },
  BackupFailed: {
    labels: { ...INSTANCE, reason: 'StoreFailed' },
    firing: {
      'The latest backup of shop/orders failed 2m 0s ago: StoreFailed.': {
        'persistentkv_backup_failing{reason="StoreFailed"}': 1,
        persistentkv_backup_last_failure_timestamp_seconds: NOW - 120,
      },
    },
    quiet: [{ persistentkv_backup_last_failure_timestamp_seconds: NOW - 900 }],
  },
  BackupLate: {
    labels: INSTANCE,
    firing: {
      'A scheduled backup of shop/orders is overdue, and the last good one is 3h 0m 0s old.': {
        persistentkv_backup_last_success_timestamp_seconds: NOW - 10_800,
        persistentkv_backup_due_timestamp_seconds: 0,
      },
    },
    quiet: [
      { persistentkv_backup_due_timestamp_seconds: NOW - 3700 },
      { persistentkv_backup_due_timestamp_seconds: 0, persistentkv_backup_last_duration_seconds: 7000 },
      { persistentkv_backup_due_timestamp_seconds: null, persistentkv_backup_last_success_timestamp_seconds: -1e6 },
    ],
  },
  BackupNeverMade: {
    labels: INSTANCE,
    firing: {
      'shop/orders has had spec.backup for 2h 0m 0s, and has no backup.': {
        ...NO_BACKUP_YET,
        persistentkv_backup_due_timestamp_seconds: 60,
      },
      'shop/orders has had spec.backup for 2d 0h 0m 0s, and has no backup.': {
        ...NO_BACKUP_YET,
        persistentkv_backup_due_timestamp_seconds: null,
        persistentkv_backup_enabled_timestamp_seconds: NOW - 2 * 86_400,
      },
    },
    quiet: [
      { ...NO_BACKUP_YET, persistentkv_backup_enabled_timestamp_seconds: NOW - 2 * 86_400 },
      { ...NO_BACKUP_YET, persistentkv_backup_due_timestamp_seconds: null },
      {
        ...NO_BACKUP_YET,
        ...ARCHIVING,
        persistentkv_backup_due_timestamp_seconds: null,
        persistentkv_backup_enabled_timestamp_seconds: NOW - 2 * 86_400,
      },
    ],
  },
  BackupNeedsAttention: {
    labels: INSTANCE,
    firing: { 'The last backup of shop/orders completed with a warning.': { persistentkv_backup_last_warning: 1 } },
    quiet: [{ persistentkv_backup_last_warning: '1x119 0' }],
  },
  DrillLate: {
    labels: INSTANCE,
    firing: {
      'A scheduled drill of shop/orders is 2h 0m 0s overdue.': { persistentkv_drill_due_timestamp_seconds: 0 },
    },
    quiet: [
      { persistentkv_drill_due_timestamp_seconds: NOW - 3700 },
      { persistentkv_drill_due_timestamp_seconds: 0, persistentkv_drill_last_duration_seconds: 7000 },
    ],
  },
  DrillFailed: {
    labels: { ...INSTANCE, reason: 'Corrupt' },
    firing: {
      'The latest drill of shop/orders failed 2m 0s ago: Corrupt.': {
        'persistentkv_drill_failing{reason="Corrupt"}': 1,
        persistentkv_drill_last_failure_timestamp_seconds: NOW - 120,
      },
    },
    quiet: [{ persistentkv_drill_last_failure_timestamp_seconds: NOW - 900 }],
  },
  ArchiveLagging: {
    labels: POD,
    firing: {
      'The archive of shop/orders-0 lacks the last 3m 0s of writes, which is over its RPO.': {
        ...ARCHIVING,
        persistentkv_archive_lag_seconds: '1x117 60 120 180',
      },
    },
    quiet: [
      { ...ARCHIVING, persistentkv_archive_lag_seconds: '1x119 9' },
      { ...ARCHIVING, persistentkv_archive_lag_seconds: 50, persistentkv_archive_lag_objective_seconds: 60 },
    ],
  },
  ArchiveFailing: {
    labels: POD,
    firing: {
      'The archiver of shop/orders-0 is down, or some of its work keeps failing.': { persistentkv_archive_failing: 1 },
    },
    quiet: [{ persistentkv_archive_failing: '0x110 1x9' }],
  },
  ArchiveGap: {
    labels: { ...INSTANCE, reason: 'Gap' },
    firing: {
      'A gap in the archive of shop/orders was found 10m 0s ago: Gap.': {
        'persistentkv_archive_lineage_start_timestamp_seconds{reason="Gap"}': NOW - 600,
      },
    },
    alsoFiring: [{ 'persistentkv_instance_archive_gap_timestamp_seconds{reason="Gap"}': NOW - 600 }],
    quiet: [
      ARCHIVING,
      { 'persistentkv_instance_archive_gap_timestamp_seconds{reason="NewPrimary"}': NOW - 3700 },
      { 'persistentkv_archive_lineage_start_timestamp_seconds{reason="Gap"}': NOW - 3700 },
    ],
  },
  DrillOverRto: {
    labels: INSTANCE,
    firing: {
      'The last drill of shop/orders took 6m 0s, which is over its RTO.': {
        persistentkv_drill_last_duration_seconds: 360,
      },
    },
    quiet: [{ ...NO_OBJECTIVES, persistentkv_drill_last_duration_seconds: 360 }],
  },
};

const HEALTHY_SCENES: Readonly<Record<string, Series>> = {
  'with everything': {},
  ...HEALTHY_MEMBERS,
  'with an archive': ARCHIVING,
  'as a standby': FOLLOWING,
  'in hibernation': HIBERNATED,
  'in mode None': MODE_NONE,
  'in mode RDB': without(/rewrite|_aof_/),
  'in mode AOF': without(/snapshot/),
  'with no backups, objectives or memory limit': without(/backup|drill|objective|headroom/),
  'before its first fork and backup': { ...NO_BACKUP_YET, ...without(/_fork_/) },
};

const RULES = z
  .object({ groups: z.array(z.object({ rules: z.array(z.looseObject({ alert: z.string() })) })) })
  .parse(parse(await readFile(join(CHART, 'files/monitoring/rules.yaml'), 'utf8')))
  .groups.flatMap(({ rules }) => rules);

/** With `only`, the other rules are not evaluated, which is many times faster. */
async function promtoolTest(tests: readonly object[], only?: string): Promise<void> {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-rules-'));
  const rules = RULES.filter(({ alert }) => only === undefined || alert === only);
  await writeFile(join(folder.path, 'rules.json'), JSON.stringify({ groups: [{ name: 'all', rules }] }));
  // The scenes that meet every rule hold still, so they need not be judged each minute.
  const file = { rule_files: ['rules.json'], evaluation_interval: only === undefined ? '5m' : '1m', tests };
  await writeFile(join(folder.path, 'tests.json'), JSON.stringify(file));
  await execa('promtool', ['test', 'rules', 'tests.json'], { cwd: folder.path });
}

function scene(name: string, series: Series, checks: object): object {
  return { name, interval: '1m', input_series: inputSeries(series), ...checks };
}

for (const { name, severity, description } of ALERTS) {
  it(`${name} fires with its figure, and is quiet where it comes close`, async () => {
    const { labels, firing = {}, alsoFiring = [], quiet = [] } = CASES[name] ?? {};
    assert.ok(Object.keys(firing).length > 0 && quiet.length > 0, `${name} needs a firing and a quiet case`);
    const alertname = `PersistentKV${name}`;
    const expecting = (...summaries: string[]): object => {
      const runbook = `docs/runbooks.md#${alertname.toLowerCase()}`;
      const alerts = summaries.map((summary) => ({
        exp_labels: { ...labels, severity },
        exp_annotations: { summary, description, runbook_url: runbook },
      }));
      return { alert_rule_test: [{ eval_time: `${MINUTES}m`, alertname, exp_alerts: alerts }] };
    };
    const tests = [
      ...Object.entries(firing).map(([summary, series]) => scene(summary, series, expecting(summary))),
      ...alsoFiring.map((series) => scene(`${name}, again`, series, expecting(...Object.keys(firing).slice(0, 1)))),
      ...quiet.map((series, index) => scene(`${name}, quiet case ${index + 1}`, series, expecting())),
    ];
    await promtoolTest(tests, alertname);
  });
}

it('has nothing even pending for a healthy instance', async () => {
  const nothing = { promql_expr_test: [{ expr: `count_over_time(ALERTS[${MINUTES}m])`, eval_time: `${MINUTES}m` }] };
  await promtoolTest(Object.entries(HEALTHY_SCENES).map(([name, series]) => scene(name, series, nothing)));
});

it('has a runbook section with commands for each alert, and for nothing else', async () => {
  const runbooks = await readFile(join(CHART, '../../docs/runbooks.md'), 'utf8');
  const sections = runbooks.split(/^#+ PersistentKV/m).slice(1);
  assert.deepEqual(
    sections.filter((section) => section.includes('```sh')).map((section) => section.split('\n')[0]),
    ALERTS.map(({ name }) => name),
  );
});
