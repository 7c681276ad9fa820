/** While there is a primary: which replicas are in sync, who votes, and who may restart. */
import type { Leadership } from '../../../crds/leadership.ts';
import { MAX_LAG_SECONDS } from './member-tracker.ts';
import {
  answers,
  isLeaving,
  namesOf,
  type Answering,
  type Decision,
  type ObservedState,
  type Peer,
} from './observed-state.ts';

/** A replica joins, or takes over by plan, only when it is this close. */
const CLOSE_SECONDS = 3;

export function isCaughtUp(peer: Peer, primary: Answering): boolean {
  const isClose = (primary.answer.lags?.[peer.name] ?? Infinity) < CLOSE_SECONDS;
  const isHealthy = peer.answer?.synced === true && peer.answer.problem === undefined;
  return isClose && isHealthy && peer.answer?.term === primary.answer.term && !isLeaving(peer);
}

function inSyncOf({ record, peers, now }: ObservedState, primary: Answering): string[] {
  // Their data is about to be the past.
  if (primary.answer.restoring) return [];
  const stays = (peer: Peer): boolean => {
    const kind = peer.answer?.position?.kind;
    const hasRestarted = peer.answer !== undefined && kind !== 'live' && kind !== 'whole';
    return !hasRestarted && !isLeaving(peer) && now - peer.keptUpAt < MAX_LAG_SECONDS * 1000;
  };
  const replicas = peers.filter(({ name }) => name !== primary.name);
  return namesOf(
    replicas.filter((peer) => (record.inSync.includes(peer.name) ? stays(peer) : isCaughtUp(peer, primary))),
  );
}

/** One change at a time, and each confirmed by the primary, so that a failover knows every list that it may hold. */
function votersOf(
  observed: ObservedState,
  primary: Answering,
  inSync: string[],
): Pick<Leadership, 'voters' | 'formerVoters'> {
  const { voters, formerVoters } = observed.record;
  if (primary.answer.voters.join() !== voters.join()) return { voters, formerVoters };
  if (formerVoters) return { voters, formerVoters: undefined };
  const votes = ({ name, ordinal }: Peer): boolean =>
    name === primary.name || (ordinal < observed.instances && (voters.includes(name) || inSync.includes(name)));
  const wanted = namesOf(observed.peers.filter(votes));
  return { voters: wanted, formerVoters: wanted.join() === voters.join() ? undefined : voters };
}

export function decideMembership(observed: ObservedState, primary: Answering): Decision | undefined {
  const { record } = observed;
  const inSync = inSyncOf(observed, primary);
  const { voters, formerVoters } = votersOf(observed, primary, inSync);
  const same =
    [inSync, voters, formerVoters].join('/') === [record.inSync, record.voters, record.formerVoters].join('/');
  return same ? undefined : { record: { ...record, inSync, voters, formerVoters, revision: record.revision + 1 } };
}

/** Whether nothing is left of the replicas of an instance that was scaled down to one. */
export function isLastOneLeft({ instances, record, peers }: ObservedState, primary: Peer): boolean {
  const isOnlyVoter = record.voters.length === 1 && !record.formerVoters && record.inSync.length === 0;
  return (
    instances === 1 && primary.ordinal === 0 && isOnlyVoter && peers.every(({ ordinal, pod }) => ordinal === 0 || !pod)
  );
}

/** Replicas first, one at a time. A primary with replicas hands over instead, and restarts as one of them. */
export function mayRestart(observed: ObservedState, peer: Answering): boolean {
  const { record, peers } = observed;
  if (!record.leader) return false;
  if (peer.name === record.leader.pod) {
    return peers.length === 1 || (peer.answer.diskFailingMs !== undefined && record.inSync.length === 0);
  }
  if (!record.inSync.includes(peer.name)) return true;
  const replicas = peers.filter(({ name }) => name !== record.leader?.pod);
  const allWell = replicas.every(
    (each) => each.answer?.synced && record.inSync.includes(each.name) && !isLeaving(each),
  );
  return allWell && replicas.filter(answers).findLast(({ answer }) => answer.wantsRestart) === peer;
}
