import * as z from 'zod';
import { COMPARISONS } from '../enums.ts';
import { about, chosen, exactlyOneOf, objectName, relativePath, text } from '../fields.ts';
import { ENGINE_PORT } from '../names.ts';
import { BEFORE_LAST_FLUSH, pointInTime } from './continuous.ts';
import { convert } from './convert.ts';
import { azure, encryption, existingStore, s3 } from './store.ts';

const source = z
  .object({
    backup: z.string().min(1).max(253).optional().describe("A backup's id, or the name of its PersistentKVBackup."),
    latest: chosen('The newest backup, or the end of the archive if that is later.'),
    time: pointInTime.optional(),
    beforeLastFlush: chosen(BEFORE_LAST_FLUSH),
  })
  .meta(about('Which data. When absent, the latest.', exactlyOneOf('backup', 'latest', 'time', 'beforeLastFlush')));

const store = existingStore
  .extend({
    instance: objectName("The name of the instance that made the backup. When absent, this one's.").optional(),
    namespace: objectName('Its namespace. When absent: this one, or else the only one with such backups.').optional(),
    source: source.optional(),
    encryption: encryption.optional().describe('The key, if the backup is encrypted.'),
  })
  .meta(about('A backup in a store, which needs no other Kubernetes object.', exactlyOneOf('s3', 'azure', 'volume')));

const file = z
  .object({
    claimName: objectName('A claim in this namespace that holds it. It is mounted read-only.').optional(),
    s3: s3.optional().describe('A bucket that holds it.'),
    azure: azure.optional().describe('A container in Azure Blob Storage that holds it.'),
    path: relativePath('Its path in the claim, or below the prefix.').min(1),
  })
  .meta(
    about(
      'An RDB or AOF file of your own, or a folder with an AOF manifest: plain, gzip, zstd or tar.',
      exactlyOneOf('claimName', 's3', 'azure'),
    ),
  );

/** Keys of the Secret that `server.secretName` names. */
export type LoginKeys = Readonly<Record<'username' | 'password', string>>;
export const LOGIN_KEYS: LoginKeys = { username: 'username', password: 'password' };
export const SENTINEL_LOGIN_KEYS: LoginKeys = { username: 'sentinelUsername', password: 'sentinelPassword' };

export const host = text(253, 'Its DNS name or IP address.', {
  rule: "self.matches('^([A-Za-z0-9][-A-Za-z0-9_.]*|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*)$')",
  message: 'write a host alone, such as redis.old.svc, with no redis:// and no port',
});

const server = z.object({
  host,
  port: z.int32().min(1).max(65_535).default(ENGINE_PORT).describe('Its port.'),
  masterName: z
    .string()
    .max(128)
    .regex(/^[!-~]+$/)
    .optional()
    .describe(
      'With it, host and port are those of a Sentinel, and the primary of this name is followed through failovers.',
    ),
  secretName: objectName(
    'A Secret with the key "password", for an ACL user "username", and for a private CA "ca.crt". A Sentinel with a ' +
      'login of its own needs "sentinelPassword", and for an ACL user "sentinelUsername".',
  ).optional(),
  tls: z.boolean().optional().describe('Connect with TLS. Its certificate must name the host.'),
  follow: z
    .boolean()
    .default(false)
    .describe('With false: copy, catch up and detach. With true: keep following, not Ready, until you set it false.'),
  compare: z
    .enum(COMPARISONS)
    .optional()
    .describe(
      'Cut over only once the server takes no more writes, and both sides hold the same data. Both values compare ' +
        'the numbers of keys. AllKeys also compares every key, and Sample 10,000 keys of each database.',
    ),
});

export const bootstrap = z
  .object({
    backup: objectName('A PersistentKVBackup in this namespace.').optional(),
    store: store.optional(),
    file: file.optional(),
    server: server.optional().describe('A live Redis or Valkey, copied by replication.'),
    convert: convert.optional(),
  })
  .meta(
    about(
      'Data to start with. It is used only at the first start, on a volume that has never been used.',
      exactlyOneOf('backup', 'store', 'file', 'server'),
      {
        rule: '!has(self.convert) || !has(self.server) || !self.server.follow',
        message: 'convert copies one snapshot, and cannot follow the server: stop its writers, and leave out follow',
      },
      {
        rule: '!has(self.convert) || !has(self.server) || !(has(self.server.masterName) || has(self.server.compare))',
        message: 'convert copies one snapshot of one server: name the primary, and leave out masterName and compare',
      },
    ),
  );
