/** Whether a pod is part of a standby, whether it takes writes, and when it is promoted. Pure. */
import type { Policy } from '../../../protocol/manager.ts';
import type { Assignment } from '../../../protocol/replication.ts';
import type { Copy } from '../../../protocol/standby.ts';

/** Members get a new policy at different times, and their assignments all come from one reading of the spec. */
export function isStandby(policy: Pick<Policy, 'standby'>, assignment: Assignment | undefined): boolean {
  return assignment && assignment.duty !== 'alone' ? assignment.standby === true : policy.standby !== undefined;
}

/** The mark of the stop of writes. A member that is elected during one may not have it in its policy yet. */
export function stopOf(policy: Pick<Policy, 'stopWrites'>, assignment: Assignment | undefined): string | undefined {
  return (assignment?.duty === 'alone' ? undefined : assignment?.stopWrites) ?? policy.stopWrites;
}

export function hasCopy(copy: Copy | undefined): boolean {
  return copy?.reached !== undefined;
}

/** What is true of data that holds `own` now, and may come to hold no more than `other`. */
export function earlierOf(own: Copy | undefined, other: Copy | undefined): Copy | undefined {
  return other && (other.reached ?? -1) < (own?.reached ?? -1) ? other : own;
}

/** After a repair that has cut off any amount. */
export function shortened(copy: Copy | undefined): Copy | undefined {
  return earlierOf(
    copy,
    copy && { ...copy, reached: 0, source: copy.source && { ...copy.source, stopped: undefined } },
  );
}

export interface StandbyFacts {
  readonly isStandby: boolean;
  /** Set from a standby's first start without data, or from its first copy, until its promotion. */
  readonly copy: Copy | undefined;
  /** Undefined until they have been counted. */
  readonly keys: number | undefined;
  /** A restore is about to replace the data, and would take any write with it. */
  readonly isReplacing: boolean;
  readonly mayStartEmpty: boolean;
}

/**
 * What a primary does about being a standby.
 *
 * - `serve`: nothing, since it is none.
 * - `refuse`: it has no copy yet, and stays an engine that refuses writes, so that its replicas can attach.
 * - `follow`: it is a replica of its follower.
 * - `awaitData`: it is to be promoted, and has never had a copy.
 */
export type Step = 'serve' | 'refuse' | 'markBlank' | 'follow' | 'awaitData' | 'promote';

export function stepOf({ isStandby: isOne, copy, keys, isReplacing, mayStartEmpty }: StandbyFacts): Step {
  if (!copy) {
    if (!isOne) return 'serve';
    return keys === 0 ? 'markBlank' : 'refuse';
  }
  if (isOne || isReplacing) return hasCopy(copy) ? 'follow' : 'refuse';
  return hasCopy(copy) || (keys ?? 0) > 0 || mayStartEmpty ? 'promote' : 'awaitData';
}

export function takesWrites(facts: Pick<StandbyFacts, 'isStandby' | 'copy'>): boolean {
  return !facts.isStandby && facts.copy === undefined;
}
