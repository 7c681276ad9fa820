/** Series for `promtool test rules`: a healthy instance, and ways to depart from it. */

/** Each series, as `name` or `name{label="value"}`. A number holds for the whole scene, and null leaves it out. */
export type Series = Readonly<Record<string, number | string | null>>;

export interface Case {
  readonly labels: object;
  /** Each summary, and the scene in which the alert fires with it. */
  readonly firing: Readonly<Record<string, Series>>;
  /** More scenes in which it fires with the first summary. */
  readonly alsoFiring?: readonly Series[];
  /** Scenes that come close. */
  readonly quiet: readonly Series[];
}

export const MINUTES = 120;
/** The rules are judged at the end of the scene, and the clock starts at 0. */
export const NOW = MINUTES * 60;

const GiB = 2 ** 30;
const OF_THE_OPERATOR = /^persistentkv_(instance|objective|backup|drill)_/;

const HEALTHY: Series = {
  'persistentkv_info{mode="Hybrid"}': 1,
  persistentkv_serving: 1,
  persistentkv_halted: 0,
  persistentkv_downtime_seconds: 0,
  persistentkv_kernel_overcommit_memory: 1,
  persistentkv_volume_size_bytes: 1000,
  persistentkv_volume_used_bytes: 300,
  persistentkv_next_rewrite_bytes: GiB,
  persistentkv_next_rewrite_fits: 1,
  persistentkv_writes_at_risk_seconds: 1,
  persistentkv_snapshot_interval_seconds: 3600,
  persistentkv_snapshot_lag_seconds: 3000,
  persistentkv_aof_delayed_fsyncs_total: 0,
  persistentkv_fork_pause_longest_seconds: 0.02,
  persistentkv_fork_cow_peak_bytes: GiB / 10,
  persistentkv_fork_throttle_enabled: 0,
  persistentkv_memory_headroom_bytes: 2 * GiB,
  persistentkv_memory_unevictable_ratio: 0.5,
  persistentkv_connections_used_ratio: 0.1,
  redis_memory_used_bytes: GiB,
  redis_aof_current_size_bytes: 3 * GiB,
  redis_aof_last_write_status: 1,
  redis_aof_last_bgrewrite_status: 1,
  redis_rdb_last_bgsave_status: 1,

  persistentkv_operator_leader: 1,
  persistentkv_instance_info: 1,
  'persistentkv_instance_condition{condition="Ready",status="True"}': 1,
  'persistentkv_instance_condition_timestamp_seconds{condition="Ready"}': 0,
  'persistentkv_objective_seconds{objective="rpo"}': 2,
  'persistentkv_objective_seconds{objective="lostVolumeRpo"}': 15,
  'persistentkv_instance_exposure_seconds{failure="lostVolume"}': 5,
  'persistentkv_objective_seconds{objective="rto"}': 300,
  'persistentkv_objective_seconds{objective="forkPause"}': 0.1,
  persistentkv_backup_enabled_timestamp_seconds: 0,
  persistentkv_backup_last_success_timestamp_seconds: NOW - 600,
  persistentkv_backup_last_duration_seconds: 60,
  persistentkv_backup_due_timestamp_seconds: NOW + 3000,
  persistentkv_backup_last_warning: 0,
  persistentkv_drill_due_timestamp_seconds: NOW + 3000,
  persistentkv_drill_last_duration_seconds: 100,
};

/** Leaves out the healthy series that match. */
export function without(pattern: RegExp): Series {
  return Object.fromEntries(Object.keys(HEALTHY).flatMap((name) => (pattern.test(name) ? [[name, null]] : [])));
}

export const NO_OPERATOR: Series = { ...without(OF_THE_OPERATOR), persistentkv_operator_leader: null };
export const NO_POD: Series = without(/^(?!persistentkv_(instance|objective|backup|drill|operator)_)/);

/** Another pod of the instance, which is healthy but for these. Its name follows each series after an @. */
export function onPod(pod: string, departures: Series): Series {
  const own = Object.entries({ ...HEALTHY, ...NO_OPERATOR, ...departures }).filter(([, value]) => value !== null);
  return Object.fromEntries(own.map(([series, value]) => [`${series}@${pod}`, value]));
}

function labelsOf(name: string, job: string, pod: string): string {
  const operator = `job="${job}",namespace="system",pod="operator"`;
  if (name.startsWith('persistentkv_operator_')) return operator;
  return OF_THE_OPERATOR.test(name)
    ? `${operator},resource_namespace="shop",persistentkv="orders"`
    : `job="${job}",namespace="shop",pod="${pod}",persistentkv="orders"`;
}

/** Each series comes twice, as when both annotations and a PodMonitor are scraped: the rules must not mind. */
export function inputSeries(departures: Series): { series: string; values: string }[] {
  return Object.entries({ ...HEALTHY, ...departures }).flatMap(([key, value]) => {
    if (value === null) return [];
    const [series = '', pod = 'orders-0'] = key.split('@');
    const [name = '', own] = series.split(/[{}]/);
    const values = typeof value === 'number' ? `${value}+0x${MINUTES}` : value;
    return ['annotated', 'monitored'].map((job) => {
      return { series: `${name}{${labelsOf(name, job, pod)}${own ? `,${own}` : ''}}`, values };
    });
  });
}
