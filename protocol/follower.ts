/**
 * What the manager and the follower of one pod say to each other, over a Unix socket. Both come from one image.
 *
 * The follower posts its `Progress`, and is answered with a `Task`. The socket also takes the routes of a restore.
 */
import { join } from 'node:path';
import * as z from 'zod/mini';
import { archiverSpecSchema, ownerSchema } from './jobs.ts';
import { copySchema, serverAddressSchema, standbyLoginSchema, standbyStateSchema } from './standby.ts';

export function followerSocketOf(runDir: string): string {
  return join(runDir, 'follower.sock');
}

export const TASK_ROUTE = '/task';

/** In the container's variable `JOB_ENV.jobSpec`. The Secrets of the store are mounted as the archiver's are. */
export const followerSpecSchema = z.object({
  owner: ownerSchema,
  archive: z.optional(
    z.object({
      store: archiverSpecSchema.shape.store,
      hasKeys: z.boolean(),
      instance: z.string(),
      namespace: z.optional(z.string()),
    }),
  ),
});
export type FollowerSpec = z.infer<typeof followerSpecSchema>;

/** An engine that has applied its stream up to `offset` holds this copy. */
const checkpointSchema = z.object({ offset: z.number(), copy: copySchema });
export type Checkpoint = z.infer<typeof checkpointSchema>;

export const progressSchema = z.object({
  /** On loopback, where the engine finds its primary. */
  port: z.number(),
  /** Absent until it has looked at the source. */
  state: z.optional(standbyStateSchema),
  /** The `Engine.id` that the checkpoints are about. They are those since the last progress, oldest first. */
  engine: z.optional(z.string()),
  /** When this changes, checkpoints that the engine has not reached yet are void. */
  series: z.string(),
  checkpoints: z.array(checkpointSchema),
});
export type Progress = z.infer<typeof progressSchema>;

const engineSchema = z.object({
  /** Changes whenever anything but the follower's stream may have changed the data. It is the link's password too. */
  id: z.string(),
  /** The restore that brought the data. */
  restore: z.optional(z.string()),
  /** The mark of the instance's own history. */
  history: z.string(),
  keys: z.number(),
  databases: z.number(),
  memoryLimit: z.optional(z.number()),
  /** Absent while the data is the instance's own. */
  copy: z.optional(copySchema),
  /** It can take no more of the stream for now. The manager reports why. */
  isFull: z.boolean(),
});
export type FollowingEngine = z.infer<typeof engineSchema>;

export const taskSchema = z.object({
  /** False on a replica, and once the instance is promoted: whatever the follower is doing, it ends. */
  isWanted: z.boolean(),
  server: z.optional(z.extend(serverAddressSchema, standbyLoginSchema.shape)),
  accepted: z.optional(z.string()),
  /** Absent unless an engine runs as the standby's primary. */
  engine: z.optional(engineSchema),
});
export type Task = z.infer<typeof taskSchema>;
