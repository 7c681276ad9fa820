/** The engines' settings and their defaults. A test holds these tables to the real engines. */
import type { Engine } from '../../crds/lines.ts';

type Defaults = Readonly<Record<string, string>>;

/** The engine takes a unit, such as `mb`, only for these. */
export const SIZES =
  /^(maxmemory(-clients)?|.*-(bytes|value|buffer-limit|backlog-size|bulk-len|min-size|larger-than))$/;

const COMMON: Defaults = {
  'acl-pubsub-default': 'resetchannels',
  'acllog-max-len': '128',
  'active-defrag-cycle-max': '25',
  'active-defrag-cycle-min': '1',
  'active-defrag-ignore-bytes': '104857600',
  'active-defrag-max-scan-fields': '1000',
  'active-defrag-threshold-lower': '10',
  'active-defrag-threshold-upper': '100',
  'active-expire-effort': '1',
  activedefrag: 'no',
  activerehashing: 'yes',
  'always-show-logo': 'no',
  'aof-timestamp-enabled': 'no',
  'busy-reply-threshold': '5000',
  'client-output-buffer-limit': 'normal 0 0 0 replica 268435456 67108864 60 pubsub 33554432 8388608 60',
  'client-query-buffer-limit': '1073741824',
  'crash-log-enabled': 'yes',
  'crash-memcheck-enabled': 'yes',
  databases: '16',
  'disable-thp': 'yes',
  'hash-max-listpack-entries': '512',
  'hash-max-listpack-value': '64',
  'hll-sparse-max-bytes': '3000',
  hz: '10',
  'ignore-warnings': '',
  'io-threads': '1',
  'jemalloc-bg-thread': 'yes',
  'latency-monitor-threshold': '0',
  'latency-tracking': 'yes',
  'latency-tracking-info-percentiles': '50 99 99.9',
  'lfu-decay-time': '1',
  'lfu-log-factor': '10',
  'list-compress-depth': '0',
  'list-max-listpack-size': '-2',
  'locale-collate': '',
  loglevel: 'notice',
  'max-new-connections-per-cycle': '10',
  'max-new-tls-connections-per-cycle': '1',
  maxclients: '10000',
  'maxmemory-clients': '0',
  'maxmemory-eviction-tenacity': '10',
  'maxmemory-samples': '5',
  'notify-keyspace-events': '',
  'oom-score-adj': 'no',
  'oom-score-adj-values': '0 200 800',
  'proc-title-template': '{title} {listen-addr} {server-mode}',
  'propagation-error-behavior': 'ignore',
  'proto-max-bulk-len': '536870912',
  'rdb-save-incremental-fsync': 'yes',
  'sanitize-dump-payload': 'no',
  'set-max-intset-entries': '512',
  'set-max-listpack-entries': '128',
  'set-max-listpack-value': '64',
  'set-proc-title': 'yes',
  'slowlog-log-slower-than': '10000',
  'slowlog-max-len': '128',
  'stream-node-max-bytes': '4096',
  'stream-node-max-entries': '100',
  'tcp-backlog': '511',
  'tcp-keepalive': '300',
  timeout: '0',
  'tracking-table-max-keys': '1000000',
  'zset-max-listpack-entries': '128',
  'zset-max-listpack-value': '64',
};

function freeing(value: string): Defaults {
  const occasions = ['eviction', 'expire', 'server-del', 'user-del', 'user-flush'];
  return Object.fromEntries(occasions.map((occasion) => [`lazyfree-lazy-${occasion}`, value]));
}

const OF_ENGINE: Readonly<Record<Engine, Defaults>> = {
  valkey: {
    ...freeing('yes'),
    'hide-user-data-from-log': 'yes',
    'active-defrag-cycle-us': '500',
    'commandlog-large-reply-max-len': '128',
    'commandlog-large-request-max-len': '128',
    'commandlog-reply-larger-than': '1048576',
    'commandlog-request-larger-than': '1048576',
    'extended-redis-compatibility': 'no',
    'import-mode': 'no',
    'prefetch-batch-max-size': '16',
  },
  redis: { ...freeing('no'), 'hide-user-data-from-log': 'no', 'dynamic-hz': 'yes' },
};

/** Those that only a later line than the first has. */
const OF_LATER_LINES: Readonly<Record<Engine, Defaults>> = {
  valkey: { 'hash-seed': '', mptcp: 'no', 'slot-migration-max-failover-repl-bytes': '0' },
  redis: {
    'array-slice-size': '4096',
    'array-sparse-kmax': '10',
    'array-sparse-kmin': '5',
    'key-memory-histograms': 'no',
    lookahead: '16',
    'slowlog-entry-max-argc': '32',
    'slowlog-entry-max-string-len': '128',
    'stream-idmp-duration': '100',
    'stream-idmp-maxsize': '100',
    'vset-force-single-threaded-execution': 'no',
  },
};

/** The settings that `spec.config` can carry. */
export function defaultsOf(engine: Engine, isLaterLine: boolean): ReadonlyMap<string, string> {
  return new Map(Object.entries({ ...COMMON, ...OF_ENGINE[engine], ...(isLaterLine && OF_LATER_LINES[engine]) }));
}

/** Beside those that `spec.config` refuses: they are about the old machines, or the replication between them. */
export const OF_THE_OLD_PLACE =
  /^(repl-.*|replica-.*|dual-channel-.*|.*-cpulist|bind-source-addr|socket-mark-id|availability-zone|shutdown-timeout)$/;

/** Settings that an engine has dropped, with the value that asked for nothing. */
export const RETIRED: ReadonlyMap<string, string> = new Map([
  ['dynamic-hz', 'yes'],
  ['gopher-enabled', 'no'],
  ['io-threads-do-reads', 'no'],
  ['lua-replicate-commands', 'yes'],
  ['watchdog-period', '0'],
]);

const OLD_NAMES: readonly (readonly [RegExp, string])[] = [
  [/slave(?=s?-|of$)/, 'replica'],
  [/(?<=^(hash|zset)-max-)ziplist|(?<=^list-max-)ziplist(?=-size$)/, 'listpack'],
  [/^primary(?=auth$|user$)/, 'master'],
  [/^lua-time-limit$/, 'busy-reply-threshold'],
  [/^commandlog-execution-slower-than$/, 'slowlog-log-slower-than'],
  [/^commandlog-slow-execution-max-len$/, 'slowlog-max-len'],
  [/_(?=(rewrite_)?cpulist$)/g, '-'],
];

/** The one name, of all that a setting has had, that both engines know. */
export function currentName(name: string): string {
  return OLD_NAMES.reduce((spelled, [old, current]) => spelled.replace(old, current), name.toLowerCase());
}
