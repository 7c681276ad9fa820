/** One instance, in the order in which someone who was paged asks. */
import { INSTANCE_METRIC_LABEL as NAME, KIND } from '../../crds/names.ts';
import { dashboardOf, type Panel, type Row, type Stat } from './grafana.ts';
import { exposure, secondsUntilFull } from './series.ts';

const PODS = `{namespace="$namespace", ${NAME}="$${NAME}"}`;

function pods(name: string, by = 'pod', matchers = ''): string {
  return `max by (${by}) (${name}${matchers ? PODS.replace('{', `{${matchers}, `) : PODS})`;
}

function podRate(name: string, by = 'pod'): string {
  return `max by (${by}) (rate(${name}${PODS}[$__rate_interval]))`;
}

function podIncrease(name: string): string {
  return `max by (pod) (increase(${name}${PODS}[$__rate_interval]))`;
}

function resource(name: string, matchers = '', by = ''): string {
  return `max by (${by}) (${name}{resource_namespace="$namespace", ${NAME}="$${NAME}"${matchers && `, ${matchers}`}})`;
}

function objective(name: string): string {
  return resource('persistentkv_objective_seconds', `objective="${name}"`);
}

function ageOf(run: string): string {
  return `time() - ${resource(`persistentkv_${run}_last_success_timestamp_seconds`)}`;
}

function stat(title: string, description: string, unit: Panel['unit'], query: string, whenAbsent: string): Panel {
  return { title, description, unit, queries: { '{{pod}}': query }, stat: { whenAbsent } };
}

function yesOrNo(title: string, description: string, query: string, whenAbsent = 'Unknown'): Panel {
  const words: Stat['words'] = { 0: { text: 'No', color: 'red' }, 1: { text: 'Yes', color: 'green' } };
  return { ...stat(title, description, 'short', query, whenAbsent), stat: { whenAbsent, words } };
}

function names(title: string, description: string, namesIn: string, queries: Panel['queries']): Panel {
  return { title, description, unit: 'short', queries, stat: { whenAbsent: 'None', namesIn } };
}

function graph(title: string, description: string, unit: Panel['unit'], queries: Panel['queries']): Panel {
  return { title, description, unit, queries };
}

const SAFETY: Row = {
  title: 'Is the data safe?',
  stats: [
    yesOrNo(
      'Serving',
      'Whether each pod serves clients. A replica serves only reads.',
      pods('persistentkv_serving'),
      'No metrics',
    ),
    yesOrNo('Durable', 'Whether the data is as safe as the policy promises.', pods('persistentkv_durable')),
    yesOrNo('Safe to restart', 'No: some writes are only in memory.', `1 - ${pods('persistentkv_unsaved_writes')}`),
    names('Problems', 'Conditions that are not True. kubectl describe pkv has their messages.', 'red', {
      '{{condition}}: {{reason}}': resource(
        'persistentkv_instance_condition',
        'status!="True", reason!~"NoObjectives|Standby|Promoted"',
        'condition, reason',
      ),
    }),
    names('Warnings', 'Risks that have done no harm yet. status.warnings says what to do.', 'orange', {
      '{{reason}}': resource('persistentkv_instance_warning', '', 'reason'),
    }),
    stat(
      'Last repair',
      'How long ago the files were last repaired.',
      'dtdurations',
      `time() - ${pods('persistentkv_last_repair_timestamp_seconds')}`,
      'Never',
    ),
  ],
  graphs: [
    graph('Writes at risk', 'What a power cut would lose.', 's', {
      '{{pod}}': pods('persistentkv_writes_at_risk_seconds'),
      RPO: objective('rpo'),
    }),
    graph('Most that a failure would lose', 'A failure with no line has no limit. See status.exposure.', 's', {
      Crash: exposure('crash'),
      'Lost volume': exposure('lostVolume'),
      'All volumes lost': exposure('allVolumesLost'),
    }),
    graph('Snapshot', 'The age matters only while there are changes that the snapshot lacks.', 's', {
      '{{pod}} oldest unsaved change': pods('persistentkv_snapshot_lag_seconds'),
      '{{pod}} age': `time() - ${pods('persistentkv_snapshot_timestamp_seconds')}`,
    }),
    graph('Failures', 'Failed snapshots and rewrites, and fsyncs that took over 2 s.', 'short', {
      '{{pod}} snapshots': podIncrease('persistentkv_snapshot_failures_total'),
      '{{pod}} rewrites': podIncrease('persistentkv_rewrite_failures_total'),
      '{{pod}} delayed fsyncs': podIncrease('persistentkv_aof_delayed_fsyncs_total'),
    }),
    graph('Keys', 'A sudden fall is a flush, an eviction or a loss.', 'short', {
      '{{pod}}': `sum by (pod) (${pods('redis_db_keys', 'pod, db')})`,
    }),
    graph(
      'Errors per second',
      'MISCONF: a full or failing disk. NOREPLICAS: the same, or too few replicas. OOM: memory.max is reached.',
      'short',
      {
        '{{pod}} {{err}}': podRate('redis_errors_total', 'pod, err'),
      },
    ),
    graph('Loading', 'How much of its files a starting engine has read.', 'percentunit', {
      '{{pod}}': pods('persistentkv_load_progress_ratio'),
    }),
  ],
};

export const MEMBERS: Row = {
  title: 'Can a replica take over, and clients connect?',
  stats: [
    names('Primary', 'The pod that takes writes. None without replicas.', 'text', {
      '{{member}}': resource('persistentkv_instance_member', 'role="Primary"', 'member'),
    }),
    yesOrNo(
      'All members in sync',
      'No: status.members says why.',
      `${resource('persistentkv_instance_members_in_sync')} >= bool ${resource('persistentkv_instance_members_wanted')}`,
      'No replicas',
    ),
    yesOrNo(
      'Holds its lease',
      'No: the primary is fenced, and refuses writes.',
      `1 - ${pods('persistentkv_fenced')} and ${pods('persistentkv_role', 'pod', 'role="primary"')}`,
      'No replicas',
    ),
    stat(
      'Last change of primary',
      'How long ago. status.replication.lastChange says why.',
      'dtdurations',
      `time() - ${resource('persistentkv_instance_primary_change_timestamp_seconds')}`,
      'Never',
    ),
    stat(
      'Certificate expires in',
      'The certificate that the pods serve.',
      'dtdurations',
      `min(persistentkv_certificate_expiry_timestamp_seconds${PODS}) - time()`,
      'No TLS',
    ),
  ],
  graphs: [
    graph('Replica lag', 'The age of the oldest write that it lacks: what a failover to it would lose.', 's', {
      '{{replica}}': pods('persistentkv_replica_lag_seconds', 'replica'),
    }),
    graph('Members', 'With one in sync, nothing can take over.', 'short', {
      Wanted: resource('persistentkv_instance_members_wanted'),
      'In sync': resource('persistentkv_instance_members_in_sync'),
      '{{pod}} link up': pods('redis_master_link_up'),
    }),
    graph('Changes of primary', 'Since the instance has had replicas. A full copy forks the primary.', 'short', {
      Failovers: resource('persistentkv_instance_failovers_total'),
      Switchovers: resource('persistentkv_instance_switchovers_total'),
      '{{pod}} full copies sent': podIncrease('redis_replica_resyncs_full'),
    }),
  ],
};

const COST: Row = {
  title: 'What does safety cost?',
  stats: [
    stat(
      'Longest recent fork pause',
      'Among the latest 5 forks.',
      's',
      pods('persistentkv_fork_pause_longest_seconds'),
      'No fork yet',
    ),
    stat(
      'Headroom used by forks',
      'At 100% the pod is OOM-killed.',
      'percentunit',
      `${pods('persistentkv_fork_cow_peak_bytes')} / ${pods('persistentkv_memory_headroom_bytes')}`,
      'No limit or fork',
    ),
    stat(
      'Last load',
      'How long the engine took to load its files.',
      's',
      pods('persistentkv_load_duration_seconds'),
      'Unknown',
    ),
    yesOrNo(
      'Overcommit on',
      'vm.overcommit_memory=1 on the node.',
      `${pods('persistentkv_kernel_overcommit_memory')} == bool 1`,
    ),
    names('Huge pages', '"always" makes each copy-on-write larger.', 'text', {
      '{{setting}}': pods('persistentkv_kernel_transparent_hugepages_info', 'setting'),
    }),
  ],
  graphs: [
    graph('Fork pause', 'No client is served during a fork.', 's', {
      '{{pod}} latest': pods('redis_latest_fork_seconds'),
      '{{pod}} 99th percentile of the hour': `histogram_quantile(0.99, max by (pod, le) (rate(persistentkv_fork_pause_seconds_bucket${PODS}[1h])))`,
      Objective: objective('forkPause'),
    }),
    graph('Memory', 'What forks copy must stay under the headroom.', 'bytes', {
      '{{pod}} used': pods('redis_memory_used_bytes'),
      '{{pod}} copied by recent forks': pods('persistentkv_fork_cow_peak_bytes'),
      '{{pod}} headroom': pods('persistentkv_memory_headroom_bytes'),
      '{{pod}} limit': pods('persistentkv_memory_limit_bytes'),
    }),
    graph('Snapshot and rewrite time', 'Of the last good one.', 's', {
      '{{pod}} snapshot': pods('persistentkv_snapshot_last_duration_seconds'),
      '{{pod}} rewrite': pods('persistentkv_rewrite_last_duration_seconds'),
    }),
    graph('Forks', 'For snapshots, rewrites and backups.', 'short', {
      '{{pod}}': podIncrease('persistentkv_fork_pause_seconds_count'),
    }),
    graph('CPU throttling', 'The share of periods in which the CPU limit stopped the container.', 'percentunit', {
      '{{pod}}': `${podRate('persistentkv_cpu_throttled_periods_total')} / (${podRate('persistentkv_cpu_periods_total')} > 0)`,
    }),
    graph('Commands per second', "With the instance manager's own, a few each second.", 'short', {
      '{{pod}}': podRate('redis_commands_processed_total'),
    }),
  ],
};

const DISK: Row = {
  title: 'When does the disk fill?',
  stats: [
    stat(
      'Used',
      'Of the data volume.',
      'percentunit',
      `${pods('persistentkv_volume_used_bytes')} / ${pods('persistentkv_volume_size_bytes')}`,
      'Unknown',
    ),
    stat('Full in', 'At the rate of the last hour.', 'dtdurations', secondsUntilFull('1h', PODS), 'Not growing'),
    yesOrNo('Next rewrite fits', 'No: rewrites are paused.', pods('persistentkv_next_rewrite_fits'), 'No AOF'),
    yesOrNo('Next snapshot fits', 'No: snapshots are paused.', pods('persistentkv_next_snapshot_fits')),
    yesOrNo(
      'Writes accepted',
      'No: they are refused to protect the files.',
      `1 - ${pods('persistentkv_writes_refused')}`,
    ),
  ],
  graphs: [
    graph('Volume', 'A rewrite needs its room before it frees any.', 'bytes', {
      '{{pod}} size': pods('persistentkv_volume_size_bytes'),
      '{{pod}} used': pods('persistentkv_volume_used_bytes'),
      '{{pod}} used with the next rewrite': `${pods('persistentkv_volume_used_bytes')} + ${pods('persistentkv_next_rewrite_bytes')}`,
    }),
    graph('Files', 'The AOF falls to its base at each rewrite.', 'bytes', {
      '{{pod}} AOF': pods('redis_aof_current_size_bytes'),
      '{{pod}} AOF base': pods('redis_aof_base_size_bytes'),
      '{{pod}} snapshot': pods('persistentkv_snapshot_size_bytes'),
    }),
    graph('AOF growth', 'Between rewrites.', 'Bps', {
      '{{pod}}': `max by (pod) (deriv(redis_aof_current_size_bytes${PODS}[$__rate_interval])) >= 0`,
    }),
  ],
};

const BACKUPS: Row = {
  title: 'Are the backups good?',
  stats: [
    stat('Last good backup', 'How long ago it completed.', 'dtdurations', ageOf('backup'), 'Never'),
    stat('Last good drill', 'How long ago a backup was last proved to load.', 'dtdurations', ageOf('drill'), 'Never'),
    stat('Last restore', 'How long ago it completed.', 'dtdurations', ageOf('restore'), 'Never'),
    names('Failing', 'Tasks whose latest run failed.', 'red', {
      'Backup: {{reason}}': resource('persistentkv_backup_failing', '', 'reason'),
      'Drill: {{reason}}': resource('persistentkv_drill_failing', '', 'reason'),
    }),
  ],
  graphs: [
    graph('Age of the last good backup', 'About what losing the volume would lose.', 's', { Age: ageOf('backup') }),
    graph('Backup and drill time', 'A drill takes about as long as a real restore.', 's', {
      Backup: resource('persistentkv_backup_last_duration_seconds'),
      Drill: resource('persistentkv_drill_last_duration_seconds'),
      RTO: objective('rto'),
    }),
    graph('Backup size', 'In its store.', 'bytes', { Size: resource('persistentkv_backup_last_size_bytes') }),
  ],
};

function since(name: string): string {
  return `time() - ${pods(`persistentkv_archive_${name}_timestamp_seconds`)}`;
}

export const ARCHIVE: Row = {
  title: 'How far back can it be restored?',
  stats: [
    stat('Oldest restorable time', 'How long ago it is.', 'dtdurations', since('oldest'), 'No archive'),
    stat('Unbroken for', 'The length of the newest window.', 'dtdurations', since('unbroken'), 'No archive'),
    stat('Newest restorable time', 'How long ago it is. Up to 10 s when idle.', 's', since('newest'), 'No archive'),
    yesOrNo(
      'Archiver works',
      'If not, see status.archive.',
      `1 - ${pods('persistentkv_archive_failing')}`,
      'No archive',
    ),
  ],
  graphs: [
    graph('Archive lag', 'What losing the volume would lose.', 's', {
      '{{pod}}': pods('persistentkv_archive_lag_seconds'),
      RPO: pods('persistentkv_archive_lag_objective_seconds'),
    }),
    graph('Archive traffic', 'The log before compression, and what is written to the store.', 'Bps', {
      'AOF shipped': podRate('persistentkv_archive_log_bytes_total'),
      'Uploaded: {{kind}}': podRate('persistentkv_archive_uploaded_bytes_total', 'kind'),
    }),
    graph('Held for the archive', 'Replaced increments that wait on the volume.', 'bytes', {
      '{{pod}}': pods('persistentkv_archive_held_bytes'),
    }),
  ],
};

const STANDBY_LAG = pods('persistentkv_standby_lag_seconds');

const STANDBY: Row = {
  title: 'Is the standby up to date?',
  stats: [
    yesOrNo('Following', 'If not, see the Standby condition.', pods('persistentkv_standby_following'), 'No standby'),
    stat('Behind its source', 'What a promotion now would lose.', 's', STANDBY_LAG, 'No copy'),
  ],
  graphs: [
    graph('Standby lag', 'From the archive of an idle source, it swings by 10 s.', 's', { '{{pod}}': STANDBY_LAG }),
  ],
};

export const ROWS: readonly Row[] = [SAFETY, MEMBERS, COST, DISK, BACKUPS, ARCHIVE, STANDBY];

/** From the operator, so that an instance with no pod can be chosen too. */
export const VARIABLES: Readonly<Record<string, string>> = {
  namespace: 'label_values(persistentkv_instance_info, resource_namespace)',
  [NAME]: `label_values(persistentkv_instance_info{resource_namespace="$namespace"}, ${NAME})`,
};

export function dashboard(): object {
  return dashboardOf(KIND, VARIABLES, ROWS);
}
