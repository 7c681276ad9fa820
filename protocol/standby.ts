/**
 * What the operator and the instance manager say to each other about a standby, and what a source says of itself.
 * docs/reference/standby.md has the rules.
 */
import { createHash } from 'node:crypto';
import * as z from 'zod/mini';

export const FOLLOWER_CONTAINER = 'follower';
export const FOLLOWER_PROGRAM = '/opt/persistentkv/follower.mjs';

/** Any text as 16 hex digits, which fit wherever an identity is published. */
export function markOf(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}

/** What a primary says of its data. The strings are marks. */
export const identitySchema = z.object({
  /** Its line of data. Failovers, restarts and restores keep it. */
  history: z.string(),
  /** When it last lost more than a failover does, in milliseconds. */
  lostAt: z.optional(z.number()),
  /** The last restore that this pod has run. */
  restore: z.optional(z.string()),
  /** The history that it was a standby of until its promotion. */
  promotedFrom: z.optional(z.string()),
  /** It refuses writes for `Policy.stopWrites`, which has this value. */
  stopped: z.optional(z.string()),
});
export type Identity = z.infer<typeof identitySchema>;

/**
 * The engine setting in which a primary publishes its identity. A standby reaches nothing but the engine's port, and
 * this is free text that every release has, that does nothing outside cluster mode, and that `spec.config` refuses.
 */
export const IDENTITY_SETTING = 'cluster-announce-hostname';
const IDENTITY_PREFIX = 'persistentkv';

/** As a host name, which is all that the setting takes. */
export function formatIdentity(identity: Identity | undefined): string {
  if (!identity) return '';
  const fields = Object.entries(identity).filter(([, value]) => value !== undefined);
  return [IDENTITY_PREFIX, ...fields.map(([name, value]) => `${name}-${value}`)].join('.');
}

export function parseIdentity(text: string = ''): Identity | undefined {
  const [prefix, ...labels] = text.split('.');
  if (prefix !== IDENTITY_PREFIX) return undefined;
  const fields = Object.fromEntries(labels.map((label) => label.split('-')).map(([name = '', value]) => [name, value]));
  const { lostAt } = fields;
  return identitySchema.safeParse({ ...fields, lostAt: lostAt && Number(lostAt) }).data;
}

export const viaSchema = z.enum(['Server', 'Archive']);
export type Via = z.infer<typeof viaSchema>;

/** What is known of a standby's data. All of it is absent until the first copy. */
export const copySchema = z.object({
  /** The data has every write from before this time, in milliseconds. */
  reached: z.optional(z.number()),
  via: z.optional(viaSchema),
  /** As the source was at that time. A server that is no PersistentKV has none. */
  source: z.optional(identitySchema),
});
export type Copy = z.infer<typeof copySchema>;

export const promotionSchema = z.object({
  at: z.number(),
  reached: z.optional(z.number()),
  /** The source's history, and its stop of writes if the data had every write from before that. */
  from: z.optional(z.string()),
  drained: z.optional(z.string()),
});
export type Promotion = z.infer<typeof promotionSchema>;

/** What a primary passes on to its replicas, by way of the operator. `copy` is true of a replica from `offset` on. */
export const heritageSchema = z.object({
  copy: z.optional(copySchema),
  offset: z.optional(z.number()),
  promotion: z.optional(promotionSchema),
});
export type Heritage = z.infer<typeof heritageSchema>;

export const serverAddressSchema = z.object({ host: z.string(), port: z.number(), tls: z.optional(z.boolean()) });

export const standbyPolicySchema = z.object({
  server: z.optional(serverAddressSchema),
  /** The annotation that accepts a refused source. */
  accepted: z.optional(z.string()),
});

/** The Secret of `standby.server`. Certificates and the key are PEM. */
export const standbyLoginSchema = z.object({
  username: z.optional(z.string()),
  password: z.optional(z.string()),
  ca: z.optional(z.string()),
  cert: z.optional(z.string()),
  key: z.optional(z.string()),
});
export type StandbyLogin = z.infer<typeof standbyLoginSchema>;

/** It holds still while the situation does. */
export const standbyStateSchema = z.object({
  phase: z.enum(['Waiting', 'Copying', 'Following', 'Stopped']),
  reason: z.string(),
  message: z.string(),
  via: z.optional(viaSchema),
  /** Set if `accepted`, with this value, would end the stop. */
  refusedSource: z.optional(z.string()),
  warning: z.optional(z.object({ reason: z.string(), message: z.string() })),
});
export type StandbyState = z.infer<typeof standbyStateSchema>;

/** In the manager's report. A manager that leaves it out can neither be a standby nor stop writes. */
export const standbyReportSchema = z.object({
  /** From the primary of a standby, and from one whose promotion waits. */
  state: z.optional(standbyStateSchema),
  /** These two change all the time: keep them out of status while it follows. `reached` is ISO. */
  reached: z.optional(z.string()),
  lagSeconds: z.optional(z.number()),
  /** The source's `stopped`, once this pod has every write from before it. */
  drained: z.optional(z.string()),
  /** ISO times. `reached` is absent if the instance was promoted empty, before any copy. */
  promoted: z.optional(z.object({ at: z.string(), reached: z.optional(z.string()) })),
  /** As in `Identity`: this pod's own history, and that of the source which its copy is of. */
  history: z.optional(z.string()),
  sourceHistory: z.optional(z.string()),
  /** `Policy.stopWrites`, once this pod as the primary refuses writes for it. */
  writesStopped: z.optional(z.string()),
});
export type StandbyReport = z.infer<typeof standbyReportSchema>;

const COPY_PREFIX = 'standby-';

/** A standby takes each full copy of its source as a restore, with such an id. */
export function copyRestoreId(attempt: string): string {
  return COPY_PREFIX + attempt;
}

export function isCopyRestore(id: string): boolean {
  return id.startsWith(COPY_PREFIX);
}
