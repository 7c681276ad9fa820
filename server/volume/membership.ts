/** What a member of a replicated instance keeps in its state file. */
import * as z from 'zod/mini';
import { positionSchema } from '../../protocol/replication.ts';

export const markSchema = z.looseObject({
  position: positionSchema,
  /** Whatever follows this many bytes of this increment came after the position. */
  increment: z.number(),
  bytes: z.number(),
});

export const storedMembershipSchema = z.object({
  history: z.optional(z.string()),
  term: z.number(),
  /** Empty on a volume that stands alone. With any, it never starts as a primary by itself. */
  voters: z.array(z.string()),
  /** Where the files stand. It may understate them, and never overstates them by more than an fsync. */
  position: z.optional(positionSchema),
  mark: z.optional(markSchema),
  /** It has been a primary since it last copied one, so it may hold writes that no other member has. */
  led: z.optional(z.boolean()),
});

export type StoredMembership = z.infer<typeof storedMembershipSchema>;

export const NEVER_A_MEMBER: StoredMembership = { term: 0, voters: [] };
