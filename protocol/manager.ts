/**
 * What the operator and the instance manager say to each other.
 *
 * Upgrading the operator restarts no pod, so either side may be the newer one: add only optional fields, and keep
 * reasons as free strings. It uses zod/mini because the manager has a memory budget.
 */
import * as z from 'zod/mini';
import { COMPARISONS, FORK_PROTECTIONS, MODES, WHEN_LOST } from '../crds/enums.ts';
import { archivePolicySchema, archiveReportSchema } from './archive.ts';
import { lossReportSchema } from './loss.ts';
import { memberSchema } from './replication.ts';
import { sentinelConfigSchema, sentinelReportSchema } from './sentinel.ts';
import { standbyLoginSchema, standbyPolicySchema, standbyReportSchema } from './standby.ts';
import { certificateSchema, servedSchema } from './tls.ts';
import { restoreStateSchema } from './transfer.ts';
import { hashSchema, loginsSchema, usersReportSchema } from './users.ts';

export const MANAGER_PORT = 9121;

export const MANAGER_ROUTES = { live: '/healthz', ready: '/readyz', report: '/status', metrics: '/metrics' } as const;

/** The query of a report whose `usedMemory` is read now, and not at the manager's last pass. Older managers ignore it. */
export const FRESH = 'fresh';

/** Where the pod mounts its claim, its projected ConfigMap and Secret, and an emptyDir. */
export const MOUNTS = { data: '/data', policy: '/etc/persistentkv', run: '/run/persistentkv' } as const;

/** The engine's Unix socket, in `MOUNTS.run`. */
export const ENGINE_SOCKET = 'engine.sock';

/** Keys of the ConfigMap and of the Secret, and so the files under `MOUNTS.policy`. */
export const POLICY_FILE = 'policy.json';
export const CREDENTIALS_FILE = 'credentials.json';

/** The manager's environment. The grace period is the pod's, in seconds. */
export const MANAGER_ENV = { podUid: 'PKV_POD_UID', gracePeriod: 'PKV_GRACE_PERIOD' } as const;

export type Mode = (typeof MODES)[number];

export const policySchema = z.object({
  /** A digest of the other fields. */
  revision: z.string(),
  engine: z.string(),
  mode: z.enum(MODES),
  /** Engine directives that follow from typed fields of the spec. */
  directives: z.record(z.string(), z.string()),
  /** `spec.config`: directives that only the engine can judge. */
  config: z.record(z.string(), z.string()),
  /** In bytes. When absent, the manager derives it from the container's memory limit. */
  maxMemory: z.optional(z.number()),
  /** Set with `memory.forkProtection: Throttle`. */
  throttle: z.optional(z.object({ timeoutSeconds: z.optional(z.number()) })),
  rewriteSchedule: z.optional(z.string()),
  onCorruption: z.enum(['Halt', 'Truncate']),
  /** The pod is a member of a replicated instance, so it starts without the right to write. */
  replication: z.optional(z.object({ minReplicas: z.number(), snapshotsOnPrimary: z.boolean() })),
  /** Set with `spec.backup.continuous`. */
  archive: z.optional(archivePolicySchema),
  /** Set once an instance without replicas has held data: what a blank volume does then. */
  whenLost: z.optional(z.enum(WHEN_LOST)),
  /** Set with `spec.standby`. A member of a replicated instance is one only while its assignment says so. */
  standby: z.optional(standbyPolicySchema),
  /** A standby that never had a copy may be promoted all the same. */
  mayStartEmpty: z.optional(z.boolean()),
  /** The mark of the annotation that stops writes. */
  stopWrites: z.optional(z.string()),
  /** A volume that has never been used waits for data: from a restore, or by replication from `server`. */
  bootstrap: z.optional(
    z.object({
      server: z.optional(
        z.object({
          host: z.string(),
          port: z.number(),
          follow: z.boolean(),
          tls: z.optional(z.boolean()),
          /** With it, host and port are a Sentinel's. */
          masterName: z.optional(z.string()),
          compare: z.optional(z.enum(COMPARISONS)),
        }),
      ),
    }),
  ),
});
export type Policy = z.infer<typeof policySchema>;

const serverLoginSchema = z.object({ username: z.optional(z.string()), password: z.string() });
export type ServerLogin = z.infer<typeof serverLoginSchema>;

export const credentialsSchema = z.extend(loginsSchema, {
  /** Changes with the password, and reveals nothing about it. */
  revision: z.string(),
  /** SHA-256, in hex, of the token that Jobs show. */
  tokenHash: z.optional(hashSchema),
  /** Here and not in the policy, because its host names must change together with the certificate. */
  sentinel: z.optional(sentinelConfigSchema),
  /** The uid of the instance, while it has an archive. An archiver that was made for another is given nothing to ship. */
  archiveOwner: z.optional(z.string()),
  /** For `bootstrap.server`, and only until the bootstrap has ended. */
  bootstrapLogin: z.optional(serverLoginSchema),
  bootstrapSentinelLogin: z.optional(serverLoginSchema),
  bootstrapCa: z.optional(z.string()),
  standbyLogin: z.optional(standbyLoginSchema),
  /** With it, the engine's port and the routes that need the token speak only TLS. */
  tls: z.optional(certificateSchema),
});
export type Credentials = z.infer<typeof credentialsSchema>;

/** A CamelCase reason, and a message that says what to do next. Both hold still while the situation does. */
const findingSchema = z.object({ reason: z.string(), message: z.string() });
export type Finding = z.infer<typeof findingSchema>;

const verdictSchema = z.extend(findingSchema, { ok: z.boolean() });
export type Verdict = z.infer<typeof verdictSchema>;

/** A volume remembers only its latest incidents. */
export const INCIDENTS_KEPT = 10;

/** Something that happened to the data, such as a repair. Each becomes one Event. */
export const incidentSchema = z.extend(findingSchema, { id: z.string(), time: z.string() });

/** How far the copy of a live server has come. A figure is absent while it is not known. */
const copySchema = z.object({
  /** Host and port. With Sentinel, those of the primary. */
  source: z.optional(z.string()),
  sourceKeys: z.optional(z.number()),
  keys: z.optional(z.number()),
  lagBytes: z.optional(z.number()),
  lagSeconds: z.optional(z.number()),
  comparedKeys: z.optional(z.number()),
});
export type CopyProgress = z.infer<typeof copySchema>;

/** The answer of `MANAGER_ROUTES.report`. It holds no keys, values or secrets, so it needs no token. */
export const reportSchema = z.object({
  podUid: z.string(),
  engine: z.object({ name: z.string(), version: z.string() }),
  /** Whether clients are served and, if not, why: Starting, Bootstrapping, Loading, Busy, Halted and the like. */
  serving: verdictSchema,
  /** The verdict on the policy with this revision. The reason is `APPLYING` until there is one. */
  policy: z.extend(verdictSchema, { revision: z.string() }),
  /**
   * Of the policy that the engine runs, which is an earlier one while it refuses the latest. `crashSeconds` is the most
   * that it lets a crash lose, if there is a limit. Absent while no engine runs, and from older managers.
   */
  inForce: z.optional(z.object({ mode: z.enum(MODES), crashSeconds: z.optional(z.number()) })),
  /** The credentials that the engine uses, or will use as soon as it runs. */
  credentialsRevision: z.string(),
  tls: z.optional(servedSchema),
  /** Absent from a manager that predates `spec.users`. */
  users: z.optional(usersReportSchema),
  /** Whether the data is as safe as the policy promises. */
  durable: verdictSchema,
  /** Set while stopping the pod would lose acknowledged writes that the policy promises to keep. */
  unsaved: z.optional(findingSchema),
  /** How an engine that serves turns clients away or holds them up. Older managers leave it out. */
  refusals: z.optional(z.array(findingSchema)),
  /** Risks that have done no harm yet. */
  warnings: z.array(findingSchema),
  /** The latest ones, oldest first. They are kept on the volume. */
  incidents: z.array(incidentSchema),
  /** The node's real settings, where the pod can read them. */
  kernel: z.object({ overcommitMemory: z.optional(z.number()), transparentHugePages: z.optional(z.string()) }),
  /** In bytes. These two change all the time: keep them out of status. `short` means writes or saves lack room. */
  volume: z.optional(z.object({ size: z.number(), used: z.number(), short: z.boolean() })),
  usedMemory: z.optional(z.number()),
  /** As in `status.memory`, with sizes in bytes. A manager that leaves it out cannot throttle writes. */
  memory: z.optional(
    z.object({
      max: z.optional(z.number()),
      forkProtection: z.optional(z.enum(FORK_PROTECTIONS)),
      copyOnWritePercent: z.optional(z.number()),
      allowedMax: z.optional(z.number()),
    }),
  ),
  /** Random, and kept on the volume. Another one means that the volume was replaced or wiped. */
  volumeId: z.optional(z.string()),
  /** Whether the volume has ever been in use. Absent until the manager has looked. */
  initialized: z.optional(z.boolean()),
  loss: z.optional(lossReportSchema),
  /** While `bootstrap.server` is copied. A manager that then leaves it out knows neither `masterName` nor `compare`. */
  copy: z.optional(copySchema),
  /** The latest restores, oldest first. They are kept on the volume, and outrank what a Job says. */
  restores: z.optional(z.array(restoreStateSchema)),
  /** Set by a manager that can check an upload and discard it. An older one would keep a dry run's upload. */
  checksUploads: z.optional(z.literal(true)),
  /** Its part in replication, which also changes all the time. A manager that leaves it out cannot replicate. */
  member: z.optional(memberSchema),
  archive: z.optional(archiveReportSchema),
  standby: z.optional(standbyReportSchema),
  /** A manager that leaves it out cannot answer Sentinel clients. */
  sentinel: z.optional(sentinelReportSchema),
  /** In seconds: the engine's last load, and the longest pause for a fork among the latest ones. */
  measured: z.optional(z.object({ load: z.optional(z.number()), forkPause: z.optional(z.number()) })),
});
export type Report = z.infer<typeof reportSchema>;

export const APPLYING = 'Applying';

/** The reasons of `serving` with which an engine runs and holds the data, but leaves every client waiting. */
export const STALL_REASONS: ReadonlySet<string> = new Set(['Busy', 'NotAnswering', 'ClientsPaused', 'WritesPaused']);
