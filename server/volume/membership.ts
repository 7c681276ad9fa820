/** What a member of a replicated instance keeps in its state file. */
import * as z from 'zod/mini';
import { positionSchema } from '../../protocol/replication.ts';

export const markSchema = z.looseObject({
  position: positionSchema,
  /** Whatever follows this many bytes of this increment came after the position. */
  increment: z.number(),
  bytes: z.number(),
});

/** Where in the replication stream the AOF ended at an orderly stop. */
const resumePointSchema = z.object({
  term: z.number(),
  streamId: z.string(),
  offset: z.number(),
  database: z.number(),
  /** How many keys each database had, and how many of them had a TTL. */
  keyspace: z.string(),
  /** The base and the increments. The point is true of no other files. */
  files: z.array(z.object({ name: z.string(), bytes: z.number() })),
});

export type ResumePoint = z.infer<typeof resumePointSchema>;

export const storedMembershipSchema = z.object({
  history: z.optional(z.string()),
  term: z.number(),
  /** Empty on a volume that stands alone. With any, it never starts as a primary by itself. */
  voters: z.array(z.string()),
  /** Where the files stand. It may understate them, and never overstates them by more than an fsync. */
  position: z.optional(positionSchema),
  mark: z.optional(markSchema),
  resume: z.optional(resumePointSchema),
  /** It has been a primary since it last copied one, so it may hold writes that no other member has. */
  led: z.optional(z.boolean()),
});

export type StoredMembership = z.infer<typeof storedMembershipSchema>;

export const NEVER_A_MEMBER: StoredMembership = { term: 0, voters: [] };
