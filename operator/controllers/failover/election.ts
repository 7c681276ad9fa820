/** Ends an election with the member that has the most data, once the former primary can no longer take a write. */
import type { Election } from '../../../crds/leadership.ts';
import { FENCING_WAIT_MS } from '../../../protocol/replication.ts';
import { awaitData, isDataLost } from './data-loss.ts';
import { formerOf, furthestOf, isDetached, isFit, isLoaded, isWhole } from './candidates.ts';
import { awaitLoad, blocked, chooseAmong, claimHoldersOf, type Choice } from './choice.ts';
import { chooseAfterFailure, chooseAfterLeaving } from './failover.ts';
import { forcedOf } from './forced.ts';
import { promote } from './promotion.ts';
import { answers, namesOf, type Answering, type Decision, type Rules, type View } from './observed-state.ts';

export type { Rules };

export const RULES: Rules = { fencingWaitMs: FENCING_WAIT_MS };

/** Writes are paused meanwhile. The clock starts at the primary's last write or ping. */
const DRAIN_MS = 2500;
const USUAL_DRAIN_MS = 500;
/** A wait is worth a write to the status only once it is no longer the ordinary one. */
const EXPLAIN_AFTER_MS = { first: 60_000, later: 8000 };

/** Every pod that may hold data, as far as the claims and the members' volumes know. */
function expectedOf(view: View): string[] {
  const named = view.peers.filter(answers).flatMap(({ answer }) => answer.voters);
  return [...new Set([...claimHoldersOf(view), ...named])].toSorted();
}

function chooseFirst(view: View): Choice {
  const answering = view.peers.filter(answers);
  const serving = answering.find(({ answer }) => answer.state === 'alone');
  if (serving) return serving;
  const loaded = answering.filter((peer) => isLoaded(peer) && isDetached(view, peer));
  const missing = expectedOf(view).filter((name) => !namesOf(loaded).includes(name));
  if (missing.length > 0) return awaitLoad(view, missing);

  const histories = new Set(loaded.flatMap(({ answer }) => answer.position?.history ?? []));
  if (histories.size > 1) {
    return blocked(view, 'The volumes hold unrelated data. Delete the claims that are not wanted.');
  }
  return chooseAmong(view, loaded);
}

/** The former primary has stopped with every write, so only a member that has them all may take over. */
function chooseAfterStop(view: View, former: Answering, { planned, successor, former: leader }: Election): Choice {
  const equals = furthestOf(view, view.peers.filter(answers).filter(isLoaded));
  const isWanted = (member: Answering): boolean =>
    member !== former && isFit(member) && (successor ? member.name === successor : member.ordinal < view.instances);
  if (planned && former.answer.run === leader?.run && !equals.some(isWanted)) {
    if (former.answer.silentMs < DRAIN_MS) return { waitingFor: 'A replica must receive the last writes.' };
    if (isFit(former) && equals.includes(former)) return former;
  }
  return chooseAmong(view, equals);
}

/** Where the former primary stopped, once a replica has had its moment to get there. */
function lastOf(view: View): Election['last'] {
  const former = formerOf(view);
  const position =
    former && isWhole(view, former) && former.answer.silentMs >= USUAL_DRAIN_MS ? former.answer.position : undefined;
  return position && { term: position.term, offset: position.offset };
}

function choose(view: View, election: Election, rules: Rules): Choice {
  const restoring = view.peers.find(({ answer }) => answer?.restoring);
  if (restoring) return { waitingFor: `${restoring.name} is loading a restore.` };
  if (!election.former) return chooseFirst(view);
  const former = formerOf(view);
  // A run other than the elected one was never given the right to write.
  if (former?.answer.run === election.former.run && !isDetached(view, former)) {
    return { waitingFor: `${former.name} must step down. If a script keeps it busy, end that, or delete the pod.` };
  }
  if (former && isWhole(view, former)) return chooseAfterStop(view, former, election);
  return chooseAfterLeaving(view, election) ?? chooseAfterFailure(view, election.former, rules);
}

export function decideElection(view: View, rules: Rules): Decision | undefined {
  const { record } = view;
  const election = record.election ?? { planned: false, cause: 'No primary was on record.' };
  const isRestoring = view.peers.some(({ answer }) => answer?.restoring);
  const inSync = isRestoring ? [] : record.inSync;
  // The StatefulSet keeps a pod for each voter, so this brings back a member that spec.instances has no room for.
  const voters = election.former ? record.voters : expectedOf(view);
  const forced = forcedOf(view, rules);
  const choice = forced ?? choose(view, election, rules);
  if ('answer' in choice) {
    if (isDataLost(view, choice)) return awaitData(view, election, choice);
    return promote(view, election, choice, forced !== undefined);
  }
  if (inSync.length < record.inSync.length || voters.join() !== record.voters.join()) {
    return { record: { ...record, inSync, voters, revision: record.revision + 1 } };
  }
  const last = election.last ? undefined : lastOf(view);
  if (last) return { record: { ...record, election: { ...election, last } } };
  const isNews =
    (choice.waitingFor !== election.waitingFor || choice.needsDecision !== election.needsDecision) &&
    view.now - view.termSeenAt >= EXPLAIN_AFTER_MS[election.former ? 'later' : 'first'];
  return isNews ? { record: { ...record, election: { ...election, needsDecision: undefined, ...choice } } } : undefined;
}
