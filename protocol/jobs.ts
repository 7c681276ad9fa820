/**
 * What the operator tells a Job, and what the Job answers.
 *
 * A Job runs the server image with `JOB_COMMAND`. It has no Kubernetes credentials: its JobSpec is JSON in one
 * environment variable, and its result is JSON in its termination message, which holds 4 KiB at most.
 */
import * as z from 'zod/mini';
import { LOSS_KINDS } from '../crds/loss-kinds.ts';
import { GROUP } from '../crds/names.ts';
import { holdSchema } from './retention.ts';

/**
 * A small young generation has the buffers of a stream collected before they add up. Most other V8 flags would make
 * Node compile its own modules anew at each start.
 */
export const JOB_COMMAND = ['node', '--max-semi-space-size=1', '/opt/persistentkv/jobs.mjs'] as const;

/**
 * `name` and `uid` are the Job's, which the pod has as labels. The uid tells a second pod of one Job from a new Job
 * with an old name. S3 keys come in the AWS SDK's own variables.
 */
export const JOB_ENV = {
  jobSpec: 'PKV_ORDER',
  name: 'PKV_JOB_NAME',
  uid: 'PKV_JOB_UID',
  token: 'PKV_TOKEN',
  namespace: 'PKV_NAMESPACE',
} as const;

/** The key of the instance's token in the Secret NAME-manager. */
export const TOKEN_KEY = 'token';

/** On a backup's pod: the ids, with spaces between, that are waited for now. The JobSpec has only those from its creation. */
export const PINS_ANNOTATION = `${GROUP}/pinned`;
export const PINS_FILE = 'pinned';

export const JOB_MOUNTS = {
  /** The claim of a volume store, or the one that holds a user's file. */
  store: '/store',
  /** The Secret of age keys. Every key of it is read: each line is a recipient, an identity or a comment. */
  keys: '/etc/persistentkv/age',
  /** A private CA, as the file ca.crt. */
  ca: '/etc/persistentkv/ca',
  /** The Secret of an Azure store. */
  azure: '/etc/persistentkv/azure',
  /** What the instance's members may be serving, from the Secret NAME-manager. Empty without TLS. */
  trust: '/etc/persistentkv/trust',
  /** `PINS_ANNOTATION`, as `PINS_FILE`. */
  pins: '/etc/persistentkv/pins',
  /** The Secret of `bootstrap.server`. */
  login: '/etc/persistentkv/login',
  /** An emptyDir. */
  scratch: '/tmp',
} as const;

const azureAddressSchema = z.object({
  kind: z.literal('azure'),
  account: z.string(),
  container: z.string(),
  prefix: z.string(),
  endpoint: z.optional(z.string()),
  hasCa: z.boolean(),
  /** Without a Secret, the pod's workload identity is used. */
  hasSecret: z.boolean(),
});
export type AzureAddress = z.infer<typeof azureAddressSchema>;

const storeAddressSchema = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('s3'),
    bucket: z.string(),
    prefix: z.string(),
    endpoint: z.optional(z.string()),
    region: z.optional(z.string()),
    /** When absent: path style if there is an endpoint. */
    pathStyle: z.optional(z.boolean()),
    hasCa: z.boolean(),
    /** The most parts that the store allows in one upload. When absent: 1,000. */
    maxParts: z.optional(z.number()),
  }),
  azureAddressSchema,
  z.object({ kind: z.literal('volume') }),
]);
export type StoreAddress = z.infer<typeof storeAddressSchema>;

/** The uid tells an instance from an earlier one of the same name. */
export const ownerSchema = z.object({ namespace: z.string(), name: z.string(), uid: z.string() });
export type Owner = z.infer<typeof ownerSchema>;

const retentionSchema = z.object({
  last: z.number(),
  hourly: z.number(),
  daily: z.number(),
  weekly: z.number(),
  monthly: z.number(),
});
export type Retention = z.infer<typeof retentionSchema>;

const originSchema = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('backup'),
    store: storeAddressSchema,
    /** The name of the instance that made it. */
    instance: z.string(),
    /** When absent: the target's own namespace if it has any such backup, or else the only one that has. */
    namespace: z.optional(z.string()),
    /** A backup's id, or the name of its PersistentKVBackup. When absent: the newest, or the archive's end. */
    backup: z.optional(z.string()),
    /** Only what the target itself stored counts, and nothing of another instance with its name. */
    own: z.optional(z.boolean()),
  }),
  /** A moment in the continuous archive. An older image refuses this, where it would overlook a new field of `backup`. */
  z.object({
    kind: z.literal('archive'),
    store: storeAddressSchema,
    instance: z.string(),
    namespace: z.optional(z.string()),
    /** RFC 3339. When absent: just before the last FLUSHALL or FLUSHDB. */
    time: z.optional(z.string()),
  }),
  /** An RDB or AOF, plain, gzip or zstd, or a folder with an AOF manifest. */
  z.object({ kind: z.literal('file'), store: storeAddressSchema, path: z.string() }),
  /** One snapshot of a live server. */
  z.object({ kind: z.literal('server'), host: z.string(), port: z.number(), tls: z.optional(z.boolean()) }),
  z.object({ kind: z.literal('undo') }),
]);
export type Origin = z.infer<typeof originSchema>;

const convertSchema = z.object({ acceptLoss: z.optional(z.array(z.enum(LOSS_KINDS))) });
export type Convert = z.infer<typeof convertSchema>;

export const jobSpecSchema = z.discriminatedUnion('task', [
  z.object({
    task: z.literal('backup'),
    owner: ownerSchema,
    /** The pod's own DNS name, which resolves whether or not it is Ready. With replicas, the Job picks among `hosts`. */
    host: z.string(),
    hosts: z.optional(z.array(z.string())),
    /** The name of its PersistentKVBackup. When absent, as in a CronJob, it is the Job's name. */
    name: z.optional(z.string()),
    method: z.enum(['RDB', 'AOF']),
    store: storeAddressSchema,
    encrypted: z.boolean(),
    retention: retentionSchema,
    /** Ids of backups that a restore or a bootstrap is waiting for. */
    pinned: z.array(z.string()),
    hold: z.optional(holdSchema),
  }),
  z.object({
    task: z.literal('restore'),
    owner: ownerSchema,
    host: z.string(),
    hosts: z.optional(z.array(z.string())),
    /** Letters, digits and dashes: the uid of what asks for the restore. */
    id: z.string(),
    origin: originSchema,
    /** An older image overlooks this, and so refuses the data that needs it. */
    convert: z.optional(convertSchema),
  }),
  z.object({
    task: z.literal('drill'),
    owner: ownerSchema,
    store: storeAddressSchema,
    /** The instance has a continuous archive. */
    archive: z.optional(z.boolean()),
  }),
]);
export type JobSpec = z.infer<typeof jobSpecSchema>;

/** The archiver gets this as a Job gets its JobSpec. `hasKeys` says that S3 keys are mounted. */
export const archiverSpecSchema = z.object({
  owner: ownerSchema,
  store: storeAddressSchema,
  hasKeys: z.boolean(),
  encrypted: z.boolean(),
});
export type ArchiverSpec = z.infer<typeof archiverSpecSchema>;

/** A moment in the archive. `reached` is ISO. `note` is a sentence for people. */
const pointSummarySchema = z.object({ lineage: z.string(), reached: z.string(), note: z.string() });
export type PointSummary = z.infer<typeof pointSummarySchema>;

/** A backup as its manifest describes it. Times are ISO. */
const backupSummarySchema = z.object({
  id: z.string(),
  name: z.string(),
  /** It holds every write acknowledged before this. */
  takenAt: z.string(),
  method: z.enum(['RDB', 'AOF']),
  /** Such as "Valkey 8.1.1". */
  engine: z.string(),
  keys: z.number(),
  storedBytes: z.number(),
  plainBytes: z.number(),
  /** SHA-256 of the stored object. */
  sha256: z.string(),
  /** Such as s3://bucket/key or azure://account/container/key, or a path within the volume. */
  location: z.string(),
  encrypted: z.boolean(),
});
export type BackupSummary = z.infer<typeof backupSummarySchema>;

/** The most backups that one run removes, so that their ids fit in its result. The next run goes on. */
export const MAX_REMOVED = 40;

export const resultSchema = z.discriminatedUnion('outcome', [
  z.object({
    outcome: z.literal('backedUp'),
    backup: backupSummarySchema,
    seconds: z.number(),
    removed: z.array(z.string()),
    /** Set while a backup is held: the ISO time of the latest loss. */
    heldThrough: z.optional(z.string()),
    /** The backup is good, but something needs a look: retention failed, or the instance is suddenly empty. */
    warning: z.optional(z.string()),
  }),
  z.object({
    outcome: z.literal('restored'),
    backup: z.optional(backupSummarySchema),
    point: z.optional(pointSummarySchema),
    conversion: z.optional(z.string()),
    keys: z.optional(z.number()),
    expiredKeys: z.optional(z.number()),
    undoUntil: z.optional(z.string()),
    seconds: z.number(),
  }),
  /** `seconds` runs from the start of the download until the scratch engine serves. */
  z.object({ outcome: z.literal('drilled'), backup: backupSummarySchema, keys: z.number(), seconds: z.number() }),
  /** A drill of the archive, which the figures are about. It has also drilled the newest backup, if there is one. */
  z.object({
    outcome: z.literal('replayed'),
    point: pointSummarySchema,
    backup: z.optional(backupSummarySchema),
    keys: z.number(),
    seconds: z.number(),
  }),
  z.object({ outcome: z.literal('failed'), reason: z.string(), message: z.string() }),
]);
export type Result = z.infer<typeof resultSchema>;

/** The exit code of a failure that another attempt cannot fix. Any other failure exits with 1. */
export const FINAL_FAILURE_CODE = 3;
