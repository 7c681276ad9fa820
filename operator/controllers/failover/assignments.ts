/** What each member is told. It follows from the stored record, never from a decision that is not yet written. */
import type { Assignment } from '../../../protocol/replication.ts';
import { formerOf, isDetached, hasEveryWrite, positionOf } from './candidates.ts';
import { forcedPodOf } from './forced.ts';
import { isLastOneLeft, mayRestart } from './membership.ts';
import { answers, leaderOf, namesOf, type Answering, type ObservedState } from './observed-state.ts';
import { lostAtOf } from './promotion.ts';
import { grantedLeaseOf } from './timings.ts';

type Duty = Pick<Assignment, 'duty' | 'primary' | 'mayKill' | 'followers' | 'pauseWrites' | 'lostAt'>;

function isCoveredByAnother(observed: ObservedState, peer: Answering): boolean {
  const { inSync, election } = observed.record;
  const isCurrent = (other: Answering): boolean => {
    const kind = positionOf(observed, other)?.kind;
    const wasInSync = inSync.includes(other.name) || other.name === election?.former?.pod;
    return wasInSync && (kind === 'live' || kind === 'whole') && other.answer.problem === undefined;
  };
  return observed.peers
    .filter(answers)
    .some((other) => other !== peer && isDetached(observed, other) && isCurrent(other));
}

function dutyInElection(observed: ObservedState, peer: Answering): Duty | undefined {
  const leader = observed.record.election?.former;
  // An instance that gains replicas goes on serving.
  if (!leader && peer.answer.state === 'alone') return undefined;
  const former = formerOf(observed);
  const isHandingOver =
    former && former.answer.run === leader?.run && (!isDetached(observed, former) || hasEveryWrite(observed, former));
  // They stay attached to a primary that steps down, to receive its last writes.
  const isDraining = isHandingOver && peer.answer.state === 'replica' && peer !== former;
  if (isDraining && forcedPodOf(observed) !== peer.name) return undefined;
  return { duty: 'hold', mayKill: isCoveredByAnother(observed, peer) };
}

function dutyUnderLeader(observed: ObservedState, peer: Answering): Duty | undefined {
  const { leader, term } = observed.record;
  const primary = leaderOf(observed);
  if (!primary) return undefined;
  const { state, engine, format, heritage } = primary.answer;
  if (peer === primary) {
    if (isLastOneLeft(observed, peer) && (state === 'primary' || state === 'alone')) return { duty: 'alone' };
    const replicas = observed.peers.filter(({ answer }) => answer?.state === 'replica');
    const pauseWrites = replicas.some(({ answer }) => answer?.wantsPause);
    const lostAt = lostAtOf(observed.record);
    return {
      duty: 'lead',
      followers: namesOf(replicas),
      ...(pauseWrites && { pauseWrites }),
      ...(lostAt && { lostAt: Date.parse(lostAt) }),
    };
  }
  const host = primary.pod?.host;
  // An engine that finds its primary not ready tries again only after a second.
  if (state !== 'primary' || primary.answer.term !== term || host === undefined) return undefined;
  return {
    duty: 'follow',
    primary: {
      pod: primary.name,
      host,
      engine,
      ...(format && { format }),
      since: leader?.since,
      ...(heritage && { heritage }),
    },
  };
}

/** Without one, the member is only asked how it is. */
export function assignmentFor(observed: ObservedState, peer: Answering, password: string): Assignment | undefined {
  const { history, term, revision, voters, inSync, leader } = observed.record;
  const duty = leader ? dutyUnderLeader(observed, peer) : dutyInElection(observed, peer);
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
    leaseMs: grantedLeaseOf(observed),
    mayRestart: mayRestart(observed, peer),
    ...(observed.standby && { standby: true }),
    ...(observed.stopWrites && { stopWrites: observed.stopWrites }),
    ...duty,
  };
}
