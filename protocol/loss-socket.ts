/**
 * How the archiver restores a lost volume with no operator: over a Unix socket that the manager opens once it has found
 * the loss. Only the pod's own containers reach it, so it takes the routes of a restore without the token.
 */
import { join } from 'node:path';
import * as z from 'zod/mini';

export function lossSocketOf(runDir: string): string {
  return join(runDir, 'loss.sock');
}

/** POST an `ArchiverState`. It answers a `Need`. */
export const NEED_ROUTE = '/need';

/** `problem` is why its last restore failed. */
export const archiverStateSchema = z.object({ problem: z.optional(z.string()) });
export type ArchiverState = z.infer<typeof archiverStateSchema>;

export const needSchema = z.object({ restore: z.boolean() });
export type Need = z.infer<typeof needSchema>;
