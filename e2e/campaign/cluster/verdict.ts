/** Whether the status accounts for each acknowledged write that is gone. Pure. */
import type { DataLoss } from '../../../crds/spec/data-loss.ts';

export interface Acknowledged {
  readonly ackedAt: number;
  /** By WAIT, for one replica. */
  readonly confirmed: boolean;
}

/** What the status came to say during a round. */
export interface Statements {
  /** Each that has ended. */
  readonly dataLosses: readonly DataLoss[];
  /** When each election ended that could not rule out a loss. */
  readonly lossyElections: readonly string[];
}

interface Circumstances {
  /** All members were in sync then. */
  readonly beganAt: number;
  readonly isSingleFault: boolean;
}

/** A time in a status has whole seconds. */
const ROUNDING_MS = 1000;

function isInDataLoss({ ackedAt }: Acknowledged, { phase, restoredTo, detectedAt }: DataLoss): boolean {
  const from = phase === 'Empty' ? -Infinity : Date.parse(restoredTo ?? '');
  return from <= ackedAt && ackedAt < Date.parse(detectedAt) + ROUNDING_MS;
}

export function isStated(write: Acknowledged, statements: Statements, round: Circumstances): boolean {
  const { dataLosses, lossyElections } = statements;
  if (dataLosses.some((loss) => isInDataLoss(write, loss))) return true;
  // The election that follows a restore must not excuse what the restore claims to have brought back.
  const counted = lossyElections.filter((at) => dataLosses.every(({ detectedAt }) => at < detectedAt));
  const isAtRisk = write.ackedAt >= round.beganAt && !(write.confirmed && round.isSingleFault);
  return isAtRisk && counted.some((at) => write.ackedAt < Date.parse(at) + ROUNDING_MS);
}
