/** What each member is told. It follows from the stored record, never from a decision that is not yet written. */
import type { Assignment } from '../../../protocol/replication.ts';
import { formerOf, isDetached, isWhole, positionOf } from './candidates.ts';
import { forcedPodOf } from './forced.ts';
import { isLastOneLeft, mayRestart } from './membership.ts';
import { answers, leaderOf, type Answering, type View } from './observed-state.ts';

type Duty = Pick<Assignment, 'duty' | 'primary' | 'mayKill'>;

function isCoveredByAnother(view: View, peer: Answering): boolean {
  const { inSync, election } = view.record;
  const isCurrent = (other: Answering): boolean => {
    const kind = positionOf(view, other)?.kind;
    const wasInSync = inSync.includes(other.name) || other.name === election?.former?.pod;
    return wasInSync && (kind === 'live' || kind === 'whole') && other.answer.problem === undefined;
  };
  return view.peers.filter(answers).some((other) => other !== peer && isDetached(view, other) && isCurrent(other));
}

function dutyInElection(view: View, peer: Answering): Duty | undefined {
  const leader = view.record.election?.former;
  // An instance that gains replicas goes on serving.
  if (!leader && peer.answer.state === 'alone') return undefined;
  const former = formerOf(view);
  const isHandingOver =
    former && former.answer.run === leader?.run && (!isDetached(view, former) || isWhole(view, former));
  // They stay attached to a primary that steps down, to receive its last writes.
  const isDraining = isHandingOver && peer.answer.state === 'replica' && peer !== former;
  if (isDraining && forcedPodOf(view) !== peer.name) return undefined;
  return { duty: 'hold', mayKill: isCoveredByAnother(view, peer) };
}

function dutyUnderLeader(view: View, peer: Answering): Duty | undefined {
  const { leader, term } = view.record;
  const primary = leaderOf(view);
  if (!primary) return undefined;
  const { state, engine } = primary.answer;
  if (peer === primary) {
    return { duty: isLastOneLeft(view, peer) && (state === 'primary' || state === 'alone') ? 'alone' : 'lead' };
  }
  const host = primary.pod?.host;
  // An engine that finds its primary not ready tries again only after a second.
  if (state !== 'primary' || primary.answer.term !== term || host === undefined) return undefined;
  return { duty: 'follow', primary: { host, engine, since: leader?.since } };
}

/** Without one, the member is only asked how it is. */
export function assignmentFor(view: View, peer: Answering, password: string): Assignment | undefined {
  const { history, term, revision, voters, inSync, leader } = view.record;
  const duty = leader ? dutyUnderLeader(view, peer) : dutyInElection(view, peer);
  if (!duty || term === 0) return undefined;
  const { run, stamp } = peer.answer;
  return {
    run,
    stamp,
    name: peer.name,
    history,
    term,
    revision,
    voters,
    inSync,
    password,
    mayRestart: mayRestart(view, peer),
    ...duty,
  };
}
