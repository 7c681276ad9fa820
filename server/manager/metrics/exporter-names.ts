/**
 * The engine's own figures, under the names, units and types that redis_exporter gives them.
 *
 * Its names that `promtool check metrics` refuses, such as those that end in `_sec`, are left out.
 */
import type { Page } from './page.ts';
import { writeLinks } from './replication.ts';
import type { Sample } from './sample.ts';

/** Each name, without `redis_`, and its field of INFO. A name that ends in `_total` is a counter. */
const FIELDS: Readonly<Record<string, string>> = {
  uptime_in_seconds: 'uptime_in_seconds',
  connected_clients: 'connected_clients',
  blocked_clients: 'blocked_clients',
  config_maxclients: 'maxclients',
  connections_received_total: 'total_connections_received',
  rejected_connections_total: 'rejected_connections',
  commands_processed_total: 'total_commands_processed',
  net_input_bytes_total: 'total_net_input_bytes',
  net_output_bytes_total: 'total_net_output_bytes',
  keyspace_hits_total: 'keyspace_hits',
  keyspace_misses_total: 'keyspace_misses',
  expired_keys_total: 'expired_keys',
  evicted_keys_total: 'evicted_keys',
  pubsub_channels: 'pubsub_channels',
  pubsub_patterns: 'pubsub_patterns',
  cpu_sys_seconds_total: 'used_cpu_sys',
  cpu_user_seconds_total: 'used_cpu_user',
  cpu_sys_children_seconds_total: 'used_cpu_sys_children',
  cpu_user_children_seconds_total: 'used_cpu_user_children',

  config_maxmemory: 'maxmemory',
  memory_max_bytes: 'maxmemory',
  memory_used_bytes: 'used_memory',
  memory_used_rss_bytes: 'used_memory_rss',
  memory_used_peak_bytes: 'used_memory_peak',
  memory_used_dataset_bytes: 'used_memory_dataset',
  memory_used_overhead_bytes: 'used_memory_overhead',
  memory_used_lua_bytes: 'used_memory_lua',
  mem_fragmentation_ratio: 'mem_fragmentation_ratio',
  mem_fragmentation_bytes: 'mem_fragmentation_bytes',

  loading_dump_file: 'loading',
  rdb_changes_since_last_save: 'rdb_changes_since_last_save',
  rdb_bgsave_in_progress: 'rdb_bgsave_in_progress',
  rdb_last_save_timestamp_seconds: 'rdb_last_save_time',
  rdb_last_bgsave_status: 'rdb_last_bgsave_status',
  rdb_last_cow_size_bytes: 'rdb_last_cow_size',
  aof_enabled: 'aof_enabled',
  aof_rewrite_in_progress: 'aof_rewrite_in_progress',
  aof_rewrite_scheduled: 'aof_rewrite_scheduled',
  aof_last_bgrewrite_status: 'aof_last_bgrewrite_status',
  aof_last_write_status: 'aof_last_write_status',
  aof_last_cow_size_bytes: 'aof_last_cow_size',
  aof_current_size_bytes: 'aof_current_size',
  aof_base_size_bytes: 'aof_base_size',
  aof_pending_rewrite: 'aof_pending_rewrite',
  aof_buffer_length: 'aof_buffer_length',
  aof_pending_bio_fsync: 'aof_pending_bio_fsync',
  aof_delayed_fsync: 'aof_delayed_fsync',

  connected_slaves: 'connected_slaves',
  master_repl_offset: 'master_repl_offset',
  replication_backlog_bytes: 'repl_backlog_size',
  repl_backlog_is_active: 'repl_backlog_active',
  repl_backlog_history_bytes: 'repl_backlog_histlen',
  replica_resyncs_full: 'sync_full',
  replica_partial_resync_accepted: 'sync_partial_ok',
  replica_partial_resync_denied: 'sync_partial_err',
};

/** A script can begin an error with any word, even a user's data, so only the engine's own become labels. */
const ERRORS = new Set(
  'BUSY ERR EXECABORT LOADING MISCONF NOAUTH NOPERM NOREPLICAS NOSCRIPT OOM READONLY WRONGPASS WRONGTYPE'.split(' '),
);

const IDENTITY = ['redis_version', 'role', 'maxmemory_policy'];

export function writeEngineFigures(page: Page, sample: Sample): void {
  for (const [name, field] of Object.entries(FIELDS)) {
    page[name.endsWith('_total') ? 'counter' : 'gauge'](`redis_${name}`, `${field} in INFO.`, sample.number(field));
  }
  page.gauge('redis_latest_fork_seconds', 'The pause for the latest fork.', sample.count('latest_fork_usec') / 1e6);
  const started = Math.floor(sample.count('server_time_usec') / 1e6) - sample.count('uptime_in_seconds');
  page.gauge('redis_start_time_seconds', 'When the engine started.', started);
  const identity = Object.fromEntries(IDENTITY.map((field) => [field, sample.text(field) ?? '']));
  page.gauge('redis_instance_info', 'What the engine says that it is.', 1, identity);
  writeDatabases(page, sample);
  writeCommands(page, sample);
  writeLinks(page, sample);
}

function writeDatabases(page: Page, sample: Sample): void {
  const write = (db: string, keys: number, expiring: number): void => {
    page.gauge('redis_db_keys', 'Keys in the database.', keys, { db });
    page.gauge('redis_db_keys_expiring', 'Keys in the database that have a time to live.', expiring, { db });
  };
  // INFO leaves out an empty database, but a graph of lost keys should fall to zero, not end.
  if (sample.text('db0') === undefined) write('db0', 0, 0);
  for (const { name, number } of sample.rows('db')) write(`db${name}`, number('keys'), number('expires'));
}

function writeCommands(page: Page, sample: Sample): void {
  for (const { name: cmd, number } of sample.rows('cmdstat_')) {
    page.counter('redis_commands_total', 'Calls of the command.', number('calls'), { cmd });
    page.counter('redis_commands_duration_seconds_total', 'Time spent in it.', number('usec') / 1e6, { cmd });
    page.counter(
      'redis_commands_rejected_calls_total',
      'Calls that were rejected before they ran.',
      number('rejected_calls'),
      { cmd },
    );
    page.counter('redis_commands_failed_calls_total', 'Calls that ran and failed.', number('failed_calls'), { cmd });
  }
  for (const { name: err, number } of sample.rows('errorstat_')) {
    if (ERRORS.has(err)) page.counter('redis_errors_total', 'Error replies, by first word.', number('count'), { err });
  }
}
