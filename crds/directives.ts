import type * as z from 'zod';
import { bytesOf } from './quantity.ts';
import type { persistence } from './spec/persistence.ts';
import type { memory } from './spec/resources.ts';

interface Settings {
  readonly persistence: z.infer<typeof persistence>;
  readonly memory: z.infer<typeof memory>;
}

interface Directive {
  readonly name: string;
  readonly field: string;
  readonly value: (spec: Settings) => string | number | boolean;
}

function saveRules({ persistence: { mode, rdb } }: Settings): string {
  if (mode !== 'RDB' && mode !== 'Hybrid') return '';
  return rdb.save.map(({ seconds, changes }) => `${seconds} ${changes}`).join(' ');
}

/** Each field of the spec that is one engine directive. */
export const DIRECTIVES: readonly Directive[] = [
  { name: 'save', field: 'persistence.rdb.save', value: saveRules },
  { name: 'rdbcompression', field: 'persistence.rdb.compression', value: (spec) => spec.persistence.rdb.compression },
  { name: 'rdbchecksum', field: 'persistence.rdb.checksum', value: (spec) => spec.persistence.rdb.checksum },
  {
    name: 'stop-writes-on-bgsave-error',
    field: 'persistence.rdb.stopWritesOnError',
    value: (spec) => spec.persistence.rdb.stopWritesOnError,
  },
  { name: 'appendfsync', field: 'persistence.aof.appendfsync', value: (spec) => spec.persistence.aof.appendfsync },
  {
    name: 'auto-aof-rewrite-percentage',
    field: 'persistence.aof.rewrite.percentage',
    value: (spec) => spec.persistence.aof.rewrite.percentage,
  },
  {
    name: 'auto-aof-rewrite-min-size',
    field: 'persistence.aof.rewrite.minSize',
    value: (spec) => bytesOf(spec.persistence.aof.rewrite.minSize),
  },
  {
    name: 'no-appendfsync-on-rewrite',
    field: 'persistence.aof.fsyncDuringRewrite',
    value: (spec) => !spec.persistence.aof.fsyncDuringRewrite,
  },
  {
    name: 'aof-rewrite-incremental-fsync',
    field: 'persistence.aof.incrementalFsync',
    value: (spec) => spec.persistence.aof.incrementalFsync,
  },
  {
    name: 'aof-use-rdb-preamble',
    field: 'persistence.aof.rdbPreamble',
    value: (spec) => spec.persistence.aof.rdbPreamble,
  },
  { name: 'maxmemory-policy', field: 'memory.evictionPolicy', value: (spec) => spec.memory.evictionPolicy },
];

/** Directives that `spec.config` refuses, by pattern, each with what to do instead. */
export const MANAGED: readonly (readonly [pattern: string, advice: string])[] = [
  ...DIRECTIVES.map(({ name, field }) => [name, `set spec.${field} instead`] as const),
  ['appendonly', 'set spec.persistence.mode instead'],
  ['maxmemory', 'set spec.memory.max instead'],
  ['aof-load-.*', 'set spec.persistence.aof.onCorruption instead'],
  ['tls-.*', 'set spec.tls instead'],
  ['requirepass|user|aclfile', 'set spec.auth.secretName to choose the password, and spec.users for users'],
  ['min-(replicas|slaves)-.*', 'set spec.replication.minReplicas instead'],
  [
    '(replica|slave)of|(master|primary)(auth|user)',
    'set spec.instances for replicas, or spec.bootstrap.server to copy another server',
  ],
  [
    'dir|dbfilename|appenddirname|appendfilename|aof-disable-auto-gc|preload-file|backupdirname|rdb-del-sync-files|' +
      'rdb-version-check|shutdown-on-.*',
    'remove from config, because the instance manager looks after the data files',
  ],
  [
    'port|bind|protected-mode|unixsocket.*|daemonize|supervised|pidfile|logfile|log-format|syslog-.*|' +
      'log-timestamp-format|include|loadmodule|rename-command|enable-.*',
    'remove from config, because the instance manager starts the engine, reads its log and guards its commands',
  ],
  [
    'repl-diskless-(sync|load)|cluster-.*|rdma-.*',
    'remove from config, because replication, cluster mode and RDMA cannot be set up there',
  ],
];

/** What to do instead, if `spec.config` may not hold this directive. */
export function adviceFor(directive: string): string | undefined {
  return MANAGED.find(([pattern]) => new RegExp(`^(${pattern})$`).test(directive))?.[1];
}
