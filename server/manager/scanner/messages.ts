import * as z from 'zod/mini';
import { imageModulesSchema, releaseSchema } from '../../../protocol/engine.ts';

/** A `RecoveryRequest` without what cannot cross to another process. */
const filesSchema = z.object({
  root: z.string(),
  source: z.enum(['aof', 'rdb']),
  engine: z.extend(releaseSchema, { program: z.string(), modules: z.optional(imageModulesSchema) }),
  writer: z.optional(releaseSchema),
  modules: z.optional(z.array(z.string())),
  onCorruption: z.enum(['Halt', 'Truncate']),
  hadWriteError: z.boolean(),
  sealedSizes: z.optional(z.record(z.string(), z.number())),
});
export type Files = z.infer<typeof filesSchema>;

export const taskSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('recover'), files: filesSchema, failedLoad: z.optional(z.array(z.string())) }),
  z.object({ kind: z.literal('checkStaged'), files: filesSchema }),
  z.object({ kind: z.literal('hasOnlyHoles'), root: z.string(), writtenBytes: z.number() }),
]);
export type Task = z.infer<typeof taskSchema>;

export const replySchema = z.discriminatedUnion('kind', [
  /** The scanner waits for any message before it makes this repair. */
  z.object({ kind: z.literal('repair'), key: z.string(), bytes: z.number(), reason: z.string(), message: z.string() }),
  z.object({ kind: z.literal('done'), result: z.unknown() }),
  z.object({ kind: z.literal('failed'), message: z.string(), code: z.optional(z.string()) }),
]);
export type Reply = z.infer<typeof replySchema>;

export const recoverySchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('ready'), source: z.enum(['aof', 'rdb', 'none']) }),
  z.object({ kind: z.literal('halted'), reason: z.string(), message: z.string(), cause: z.optional(z.string()) }),
]);

export const stagedVerdictSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('loads'), needsRepair: z.boolean(), highestDatabase: z.optional(z.number()) }),
  /** It was sent as a snapshot, but commands follow that. */
  z.object({ kind: z.literal('isAof') }),
  z.object({ kind: z.literal('refused'), message: z.string() }),
]);
export type StagedVerdict = z.infer<typeof stagedVerdictSchema>;
