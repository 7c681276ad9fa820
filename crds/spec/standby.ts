import * as z from 'zod';
import { about, exactlyOneOf, objectName, time, type Rule } from '../fields.ts';
import { ENGINE_PORT } from '../names.ts';
import { host } from './bootstrap.ts';
import { samePodIdentity } from './continuous.ts';
import { hasContainerNamed } from './pod-additions.ts';
import { resources } from './resources.ts';
import { azure, encryption, s3 } from './store.ts';

const server = z.object({
  host,
  port: z.int32().min(1).max(65_535).default(ENGINE_PORT).describe('Its port.'),
  secretName: objectName(
    'A Secret with the key "password", for an ACL user "username", for a private CA "ca.crt", and for a client ' +
      'certificate "tls.crt" and "tls.key".',
  ).optional(),
  tls: z
    .boolean()
    .optional()
    .describe(
      'Whether to connect with TLS. Its certificate must name the host. When absent: true if the Secret has ca.crt ' +
        'or tls.crt, and otherwise TLS unless the server answers without it, which gets a warning.',
    ),
});

const store = z
  .object({
    s3: s3.optional().describe('An S3 bucket, or a compatible one.'),
    azure: azure.optional().describe('A container in Azure Blob Storage.'),
    instance: objectName("The name of the instance that writes the archive. When absent, this one's.").optional(),
    namespace: objectName(
      'Its namespace. When absent, the only one in which another instance of that name has an archive.',
    ).optional(),
    encryption: encryption.optional().describe('The key, if the archive is encrypted.'),
  })
  .meta(
    about(
      "The archive of the source's spec.backup.continuous. Beside server, it is followed while the server cannot be reached.",
      exactlyOneOf('s3', 'azure'),
    ),
  );

export const standby = z
  .object({
    server: server.optional().describe('A live primary: another PersistentKV, or any Valkey or Redis.'),
    store: store.optional(),
    resources: resources
      .optional()
      .describe(
        'Compute resources of the follower container. When absent, it requests 128Mi and may use 256Mi. A change ' +
          'restarts the pods, as does one to store.',
      ),
  })
  .meta(
    about(
      'Makes this instance a read-only copy that follows a source, usually in another cluster. Adding it restarts the ' +
        'pods. Removing it promotes the instance, and restarts nothing.',
      { rule: 'has(self.server) || has(self.store)', message: 'set server, store or both' },
    ),
  );
export type Standby = z.infer<typeof standby>;

/** Rules of the spec. */
export const STANDBY_RULES: readonly Rule[] = [
  {
    rule: "!has(self.standby) || self.persistence.mode != 'None'",
    fieldPath: '.standby',
    message: 'needs a persistence.mode other than None, or a restart would lose the copy',
  },
  // Only here, since the name was free in earlier releases.
  {
    rule: `!has(self.standby) || !(${hasContainerNamed('follower')})`,
    fieldPath: '.standby',
    message: 'adds a container named follower; rename the one in spec.pod',
  },
  ...samePodIdentity('standby.store', 'standby.store', '!has(self.standby) || !has(self.standby.store)'),
];

export const standbyStatus = z
  .object({
    phase: z
      .enum(['Waiting', 'Copying', 'Following', 'Stopped', 'Promoted'])
      .describe('Waiting: the source cannot be followed just now. Stopped: only a person can end that.'),
    via: z.enum(['Server', 'Archive']).optional().describe('What is being copied or followed.'),
    lagSeconds: z
      .int32()
      .optional()
      .describe('The copy is at most this far behind. It moves in steps; persistentkv_standby_lag_seconds is exact.'),
    empty: z.boolean().optional().describe('The instance has no data yet, so no backup is due.'),
    reached: time(
      'The copy has every write from before this time. It is absent while the phase is Following, since it then ' +
        'changes all the time.',
    ).optional(),
    promotedAt: time('When the instance was promoted.').optional(),
    refusedSource: z
      .string()
      .optional()
      .describe('With this as its value, the annotation persistentkv.io/accept-source has the refused source copied.'),
    drained: z
      .string()
      .optional()
      .describe("The source's status.writesStopped, once this instance has every write from before that stop."),
  })
  .describe('How spec.standby is going, or how it ended.');
export type StandbyStatus = z.infer<typeof standbyStatus>;

export const writesStopped = z
  .string()
  .describe(
    'Set while the primary refuses writes for the annotation persistentkv.io/stop-writes: a digest of its value.',
  );
