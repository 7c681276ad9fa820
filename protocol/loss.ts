/** What the operator and the instance manager say to each other about an instance whose volumes have lost the data. */
import * as z from 'zod/mini';
import type { WHEN_LOST } from '../crds/enums.ts';

export type WhenLost = (typeof WHEN_LOST)[number];

/** The reason of a halt, and of the condition Ready, until the data is back or its loss is accepted. */
export const DATA_LOST = 'DataLost';

/** Kept on a volume that was found blank, although its instance had held data. Members of a replicated one have none. */
export const lossSchema = z.object({
  /** ISO. All that was stored before this is of the lost data. */
  at: z.string(),
  startedEmpty: z.optional(z.boolean()),
});
export type Loss = z.infer<typeof lossSchema>;

export const lossReportSchema = z.extend(lossSchema, {
  /** Set while the pod's own archiver does the restore, so that no Job is needed. `problem` is its last failure. */
  archiver: z.optional(z.object({ problem: z.optional(z.string()) })),
});
export type LossReport = z.infer<typeof lossReportSchema>;

const AUTOMATIC_PREFIX = 'lost-';

/** The id of a restore that no person asked for. A manager takes it only in place of no data at all. */
export function automaticRestoreId(attempt: string): string {
  return AUTOMATIC_PREFIX + attempt;
}

export function isAutomaticRestore(id: string): boolean {
  return id.startsWith(AUTOMATIC_PREFIX);
}
