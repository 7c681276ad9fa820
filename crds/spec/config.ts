import * as z from 'zod';
import { DIRECTIVES } from '../directives.ts';
import { about, intOrString, type Rule } from '../fields.ts';

/** Directives that `spec.config` refuses, by pattern, each with what to do instead. */
const MANAGED: readonly (readonly [pattern: string, advice: string])[] = [
  ...DIRECTIVES.map(({ name, field }) => [name, `set spec.${field} instead`] as const),
  ['appendonly', 'set spec.persistence.mode instead'],
  ['maxmemory', 'set spec.memory.max instead'],
  ['aof-load-.*', 'set spec.persistence.aof.onCorruption instead'],
  ['tls-.*', 'set spec.tls instead'],
  ['requirepass|user|aclfile', 'set spec.auth.secretName to choose the password'],
  [
    'dir|dbfilename|appenddirname|appendfilename|aof-disable-auto-gc|preload-file|backupdirname|rdb-del-sync-files|' +
      'rdb-version-check|shutdown-on-.*',
    'remove it: the instance manager looks after the data files',
  ],
  [
    'port|bind|protected-mode|unixsocket.*|daemonize|supervised|pidfile|logfile|log-format|syslog-.*|' +
      'log-timestamp-format|include|loadmodule|rename-command|enable-.*',
    'remove it: the instance manager starts the engine, reads its log and guards its commands',
  ],
  [
    '(replica|slave)of|(master|primary)(auth|user)|min-(replicas|slaves)-.*|repl-diskless-(sync|load)|cluster-.*|' +
      'rdma-.*',
    'remove it: replication, cluster mode and RDMA cannot be set up through config',
  ],
];

function refuse([pattern, advice]: (typeof MANAGED)[number]): Rule {
  const matches = `key.matches('^(${pattern})$')`;
  return {
    rule: `!self.exists(key, ${matches})`,
    messageExpression: `'%s is managed; ${advice}'.format([self.filter(key, ${matches})[0]])`,
  };
}

const value = intOrString(1024).meta({
  description: 'The value, as CONFIG SET takes it, on one line. Put "yes" and "no" in quotes.',
  // Before 1.34, any CEL rule that reads these values is over budget. The refusal shows the pattern, so it has a name.
  pattern: String.raw`^(?<one_line_with_no_control_characters>[^\x00-\x1f\x7f]*)$`,
  // YAML turns a bare yes into true. This changes only the refusal, which then shows the spelling that works.
  anyOf: [{ enum: ['yes', 'no'] }, { not: { enum: [true, false] } }],
});

export const config = z.record(z.string(), value).meta({
  ...about(
    'Other engine settings, by their names in valkey.conf or redis.conf. Those that have a field here, or that the ' +
      'instance manager needs, are refused. The engine checks the rest: see the PolicyApplied condition.',
    {
      rule: "self.all(key, key.matches('^[a-z][a-z0-9_-]{0,63}$'))",
      message: 'a key is the name of one setting, in lower case, such as notify-keyspace-events',
    },
    ...MANAGED.map(refuse),
    {
      rule: "!('loglevel' in self) || !string(self['loglevel']).matches('(?i)^nothing$')",
      message: "loglevel must be warning or more: the instance manager learns of write errors from the engine's log",
    },
  ),
  maxProperties: 64,
});
