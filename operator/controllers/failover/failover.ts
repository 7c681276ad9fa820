/** Who takes over when the former primary is not there with every write, and how long to wait for better data. */
import type { Election, Leader } from '../../../crds/leadership.ts';
import { BEYOND_REPLICAS, comparePositions } from '../../../protocol/replication.ts';
import { formerOf, furthestOf, isDetached, isLoaded, mayBeShort, positionOf, reachOf } from './candidates.ts';
import { awaitLoad, blocked, chooseAmong, claimHoldersOf, withForce, type Choice, type Wait } from './choice.ts';
import { answers, deniesMajority, namesOf, type Answering, type ObservedState, type Rules } from './observed-state.ts';
import { longestLeaseOf } from './timings.ts';

/** For a member that has gone away, and may have a write that the others lack. */
const AWAIT_MEMBER_MS = 20_000;
/** For a former primary, when every replica has restarted too and so may have left long before it. */
const AWAIT_FORMER_MS = 300_000;
/** For a manager to kill an engine that hangs, and for that to start again. */
const AWAIT_KILL_MS = 60_000;

const NOTHING = { term: -1, offset: 0 };

/** Why the former primary may still be taking writes, if it may. */
function doubtAbout(
  observed: ObservedState,
  leader: Leader,
  detached: readonly Answering[],
  rules: Rules,
): Wait | undefined {
  if (!deniesMajority(observed.record, leader.pod, detached)) {
    const fact = `Too few members answer, so ${leader.pod} may still accept writes. More members must return.`;
    const enoughManagers = deniesMajority(observed.record, leader.pod, observed.peers.filter(answers));
    return enoughManagers && observed.now - observed.termSeenAt < AWAIT_KILL_MS
      ? withForce(observed, fact)
      : blocked(observed, fact);
  }
  const backedAt = detached
    .filter(({ name }) => name !== leader.pod)
    .map((peer) => peer.answeredAt - peer.answer.silentMs);
  const isOver =
    observed.now >= Math.max(observed.renewedAt, ...backedAt) + rules.fencingWaitMs(longestLeaseOf(leader));
  return isOver ? undefined : { waitingFor: `Waiting for the lease of ${leader.pod} to expire.` };
}

/** Whether the member is known to have had nearly all that the former primary had. */
function isTrusted(observed: ObservedState, leader: Leader, member: Answering, absent: readonly string[]): boolean {
  const position = positionOf(observed, member);
  if (!position) return false;
  const isRestored = position.offset === BEYOND_REPLICAS && position.term >= leader.term;
  // A snapshot may be of any age, and a primary that leaves snapshots to its replicas has hardly any.
  if (position.kind === 'snapshot') return member.name === leader.pod && absent.length === 0;
  return member.name === leader.pod || isRestored || observed.record.inSync.includes(member.name);
}

export function chooseAfterFailure(observed: ObservedState, leader: Leader, rules: Rules): Choice {
  const { record, peers, now, termSeenAt } = observed;
  const former = formerOf(observed);
  const detached = peers.filter(answers).filter((peer) => isDetached(observed, peer));
  const doubt = former ? undefined : doubtAbout(observed, leader, detached, rules);
  if (doubt) return doubt;

  const absent = record.inSync.filter((name) => !namesOf(detached).includes(name));
  const hasEveryConfirmedWrite = deniesMajority(record, leader.pod, detached) || absent.length === 0;
  const isComing = peers.some(({ name, answer }) => absent.includes(name) && answer?.state === 'replica');
  const isLoading = peers.some(({ name, answer }) => absent.includes(name) && answer?.state === 'starting');
  const mayStillWait = now - termSeenAt < AWAIT_MEMBER_MS;
  if (hasEveryConfirmedWrite ? isComing && mayStillWait : isLoading || mayStillWait) {
    return withForce(observed, `${absent.join(', ')} may have writes that the others lack, and must answer.`);
  }

  const loaded = detached.filter(isLoaded);
  const hasFormer = former !== undefined && loaded.includes(former);
  if (!loaded.some((member) => isTrusted(observed, leader, member, absent))) {
    const isBlank = loaded.every((member) => !positionOf(observed, member));
    const mayHaveData = [leader.pod, ...record.voters, ...(isBlank ? claimHoldersOf(observed) : [])];
    const isAllThereIs = mayHaveData.every((name) => namesOf(loaded).includes(name));
    const fact = 'No member that answers is known to have the latest data. One that has it must return.';
    if (!isAllThereIs) return blocked(observed, fact);
  } else if (!hasFormer && former?.answer.state !== 'halted' && !hasLostVolume(observed, leader)) {
    // The best is no worse than any of these.
    const upToDate = [...furthestOf(observed, loaded), ...loaded.filter(({ name }) => record.inSync.includes(name))];
    const isRecent = upToDate.some(({ answer }) => ['live', 'whole'].includes(answer.position?.kind ?? ''));
    if (!isRecent && (former || now - termSeenAt < AWAIT_FORMER_MS)) {
      return withForce(
        observed,
        `The replicas have restarted too, so ${leader.pod} has five minutes to return with its data.`,
      );
    }
  }
  // A repair may have taken far more than any replica that was in sync can lack.
  const sound = loaded.filter((member) => !mayBeShort(positionOf(observed, member)));
  const choice = chooseAmong(
    observed,
    sound.some((member) => isTrusted(observed, leader, member, absent)) ? sound : loaded,
  );
  return 'answer' in choice ? (awaitBetter(observed, choice) ?? choice) : choice;
}

/** Waits for a member that is known to be ahead of the best one at hand, and is loading or has just gone away. */
function awaitBetter(observed: ObservedState, best: Answering): Wait | undefined {
  const ahead = observed.peers.filter((peer) => {
    const reach = reachOf(observed, peer);
    return reach && !mayBeShort(reach) && comparePositions(reach, positionOf(observed, best) ?? NOTHING) > 0;
  });
  const loading = ahead.filter(({ answer }) => answer?.state === 'starting');
  if (loading.length > 0) return awaitLoad(observed, namesOf(loading));
  const former = formerOf(observed);
  if (observed.paused && former?.answer.state === 'starting') return awaitLoad(observed, [former.name]);
  const away = namesOf(ahead.filter(({ answer }) => !answer));
  if (away.length === 0 || observed.now - observed.termSeenAt >= AWAIT_MEMBER_MS) return undefined;
  return { waitingFor: `${away.join(', ')} had writes that the others lack. The election waits up to 20 s for them.` };
}

function hasLostVolume({ peers }: ObservedState, { pod, volumeId }: Leader): boolean {
  return peers.some(
    ({ name, answer }) => name === pod && answer?.volumeId !== undefined && answer.volumeId !== volumeId,
  );
}

/** The former primary was seen to stop gracefully, and has gone since with writes that a replica lacked. */
export function chooseAfterLeaving(observed: ObservedState, { former: leader, last }: Election): Choice | undefined {
  if (!leader || !last) return undefined;
  const hasAll = (member: Answering): boolean => comparePositions(positionOf(observed, member) ?? NOTHING, last) >= 0;
  const complete = observed.peers.filter(answers).filter(isLoaded).filter(hasAll);
  if (complete.length > 0) return chooseAmong(observed, complete);
  const state = formerOf(observed)?.answer.state;
  const isBack = (state !== undefined && state !== 'starting') || hasLostVolume(observed, leader);
  if (isBack || (state === undefined && observed.now - observed.termSeenAt >= AWAIT_FORMER_MS)) return undefined;
  return withForce(
    observed,
    `${leader.pod} has writes that no replica received. The election waits up to five minutes for it to return.`,
  );
}
