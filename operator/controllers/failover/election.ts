/** Ends an election with the member that has the most data, once the former primary can no longer take a write. */
import type { Election } from '../../../crds/leadership.ts';
import { formerOf, furthestOf, hasEveryWrite, isDetached, isFit, isLoaded } from './candidates.ts';
import { awaitLoad, blocked, chooseAmong, claimHoldersOf, type Choice } from './choice.ts';
import { chooseAfterFailure, chooseAfterLeaving } from './failover.ts';
import { forcedOf, forcedPodOf } from './forced.ts';
import { answers, namesOf, type Answering, type Decision, type ObservedState, type Rules } from './observed-state.ts';
import { promote } from './promotion.ts';

export type { Rules };

/** For the manager of a primary to make its engine refuse writes, once the lease has ended. */
const FENCING_MARGIN_MS = 1000;

export const RULES: Rules = { fencingWaitMs: (leaseMs) => leaseMs + FENCING_MARGIN_MS, drainMs: 2500 };

const USUAL_DRAIN_MS = 500;
/** A wait is worth a write to the status only once it is no longer the ordinary one. */
const EXPLAIN_AFTER_MS = { first: 60_000, later: 8000 };

/** A former primary that answers from its own volume has lost none, even if it died before it had a key on it. */
function isDataLost(observed: ObservedState, winner: Answering): boolean {
  const former = formerOf(observed);
  return observed.keepsData === true && winner.answer.position === undefined && !(former && isLoaded(former));
}

/**
 * Keeps a blank member from becoming the primary of an instance that has held data. The election stays open until that
 * pod has data from a restore, or may become the primary without any.
 */
function awaitData(observed: ObservedState, election: Election, winner: Answering): Decision | undefined {
  const { record, peers } = observed;
  // A restore may be on its way to the pod that was named first.
  const isStillThere = peers.some(({ name, answer }) => name === election.emptyPod && answer !== undefined);
  const isForced = forcedPodOf(observed) === winner.name;
  const emptyPod = isStillThere && !isForced ? election.emptyPod : winner.name;
  if (emptyPod === election.emptyPod && record.inSync.length === 0) return undefined;
  const next = { ...election, emptyPod, waitingFor: undefined, needsDecision: undefined };
  return { record: { ...record, inSync: [], revision: record.revision + 1, election: next } };
}

/** Every pod that may hold data, as far as the claims and the members' volumes know. */
function expectedOf(observed: ObservedState): string[] {
  // A copied volume names the pods of the instance that it came from, and not all of their volumes may have come along.
  const named = observed.peers
    .filter(answers)
    .flatMap(({ answer }) => answer.voters)
    .map((voter) => observed.name + voter.slice(voter.lastIndexOf('-')))
    .filter((name) => observed.volumeHolders?.includes(name) ?? true);
  return [...new Set([...claimHoldersOf(observed), ...named])].toSorted();
}

function chooseFirst(observed: ObservedState): Choice {
  const answering = observed.peers.filter(answers);
  const serving = answering.find(({ answer }) => answer.state === 'alone');
  if (serving) return serving;
  const loaded = answering.filter((peer) => isLoaded(peer) && isDetached(observed, peer));
  const missing = expectedOf(observed).filter((name) => !namesOf(loaded).includes(name));
  if (missing.length > 0) return awaitLoad(observed, missing);

  const histories = new Set(loaded.flatMap(({ answer }) => answer.position?.history ?? []));
  if (histories.size > 1) {
    return blocked(observed, 'The volumes hold unrelated data. Delete the claims that are not wanted.');
  }
  return chooseAmong(observed, loaded);
}

/** The former primary has stopped with every write, so only a member that has them all may take over. */
function chooseAfterStop(
  observed: ObservedState,
  former: Answering,
  { planned, successor, former: leader }: Election,
  { drainMs }: Rules,
): Choice {
  const equals = furthestOf(observed, observed.peers.filter(answers).filter(isLoaded));
  const isWanted = (member: Answering): boolean =>
    member !== former && isFit(member) && (successor ? member.name === successor : member.ordinal < observed.instances);
  if (planned && former.answer.run === leader?.run && !equals.some(isWanted)) {
    if (former.answer.silentMs < drainMs) return { waitingFor: 'A replica must receive the last writes.' };
    if (isFit(former) && equals.includes(former)) return former;
  }
  return chooseAmong(observed, equals);
}

/** Where the former primary stopped, once a replica has had its moment to get there. */
function lastOf(observed: ObservedState): Election['last'] {
  const former = formerOf(observed);
  const position =
    former && hasEveryWrite(observed, former) && former.answer.silentMs >= USUAL_DRAIN_MS
      ? former.answer.position
      : undefined;
  return position && { term: position.term, offset: position.offset };
}

function choose(observed: ObservedState, election: Election, rules: Rules): Choice {
  const restoring = observed.peers.find(({ answer }) => answer?.restoring);
  if (restoring) return { waitingFor: `${restoring.name} is loading a restore.` };
  if (!election.former) return chooseFirst(observed);
  const former = formerOf(observed);
  // A run other than the elected one was never given the right to write.
  if (former?.answer.run === election.former.run && !isDetached(observed, former)) {
    return {
      waitingFor: `${former.name} must step down. If a script keeps it busy, kill the script, or delete the pod.`,
    };
  }
  if (former && hasEveryWrite(observed, former)) return chooseAfterStop(observed, former, election, rules);
  return chooseAfterLeaving(observed, election) ?? chooseAfterFailure(observed, election.former, rules);
}

export function decideElection(observed: ObservedState, rules: Rules): Decision | undefined {
  const { record } = observed;
  const election = record.election ?? { planned: false, cause: 'The status named no primary.' };
  const isRestoring = observed.peers.some(({ answer }) => answer?.restoring);
  const inSync = isRestoring ? [] : record.inSync;
  // The StatefulSet keeps a pod for each voter, so this brings back a member that spec.instances has no room for.
  const voters = election.former ? record.voters : expectedOf(observed);
  const forced = forcedOf(observed, rules);
  const choice = forced ?? choose(observed, election, rules);
  if ('answer' in choice) {
    if (isDataLost(observed, choice)) return awaitData(observed, election, choice);
    return promote(observed, election, choice, forced !== undefined);
  }
  if (inSync.length < record.inSync.length || voters.join() !== record.voters.join()) {
    return { record: { ...record, inSync, voters, revision: record.revision + 1 } };
  }
  const last = election.last ? undefined : lastOf(observed);
  if (last) return { record: { ...record, election: { ...election, last } } };
  const isNews =
    (choice.waitingFor !== election.waitingFor || choice.needsDecision !== election.needsDecision) &&
    observed.now - observed.termSeenAt >= EXPLAIN_AFTER_MS[election.former ? 'later' : 'first'];
  return isNews ? { record: { ...record, election: { ...election, needsDecision: undefined, ...choice } } } : undefined;
}
