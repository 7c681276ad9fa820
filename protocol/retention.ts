/**
 * The hold on what an instance stored before it lost data. Retention removes none of that until a person releases it.
 *
 * A hold is one time, that of the latest loss. The operator, the manager and the store may each know of a loss that the
 * others do not, so whoever removes anything goes by the latest time from any of them.
 */
import * as z from 'zod/mini';
import type { Loss } from './loss.ts';

/** ISO times, as in `status.retention`. */
export const holdSchema = z.object({ heldThrough: z.optional(z.string()), releasedThrough: z.optional(z.string()) });
export type Hold = z.infer<typeof holdSchema>;

/** The latest of these losses and the one in `hold`, unless it has been released. In milliseconds. */
export function heldThroughOf(
  hold: Hold | undefined,
  losses: readonly (string | number | undefined)[],
): number | undefined {
  const times = [hold?.heldThrough, ...losses].map((time) => (time === undefined ? 0 : new Date(time).getTime()));
  const latest = Math.max(...times);
  return latest > (hold?.releasedThrough === undefined ? 0 : Date.parse(hold.releasedThrough)) ? latest : undefined;
}

/** Repairs after which the volume lacks writes that it once had. */
const CUTS = new Set(['AofTruncated', 'AofShortened', 'StartedEmpty']);

interface VolumePast {
  readonly loss?: Pick<Loss, 'at'>;
  readonly incidents: readonly { readonly reason: string; readonly time: string }[];
}

/** When a volume last lost data, by its state file. A member's repairs lose nothing, since it copies the others. */
export function lastLossOf({ loss, incidents }: VolumePast, voters: readonly string[] = []): string | undefined {
  const cut = voters.length > 0 ? undefined : incidents.findLast(({ reason }) => CUTS.has(reason));
  return cut && cut.time > (loss?.at ?? '') ? cut.time : loss?.at;
}
