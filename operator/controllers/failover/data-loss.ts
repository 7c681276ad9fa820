/** Keeps an election from making a blank member the primary of an instance that has held data. */
import type { Election } from '../../../crds/leadership.ts';
import { formerOf, isLoaded } from './candidates.ts';
import { forcedPodOf } from './forced.ts';
import type { Answering, Decision, ObservedState } from './observed-state.ts';

/** A former primary that answers from its own volume has lost none, even if it died before it had a key on it. */
export function isDataLost(observed: ObservedState, winner: Answering): boolean {
  const former = formerOf(observed);
  return observed.keepsData === true && winner.answer.position === undefined && !(former && isLoaded(former));
}

/** The election stays open until that pod has data from a restore, or may become the primary without any. */
export function awaitData(observed: ObservedState, election: Election, winner: Answering): Decision | undefined {
  const { record, peers } = observed;
  // A restore may be on its way to the pod that was named first.
  const isStillThere = peers.some(({ name, answer }) => name === election.emptyPod && answer !== undefined);
  const isForced = forcedPodOf(observed) === winner.name;
  const emptyPod = isStillThere && !isForced ? election.emptyPod : winner.name;
  if (emptyPod === election.emptyPod && record.inSync.length === 0) return undefined;
  const next = { ...election, emptyPod, waitingFor: undefined, needsDecision: undefined };
  return { record: { ...record, inSync: [], revision: record.revision + 1, election: next } };
}
