/** When the primary must change. Pure, like all that it calls. */
import type { Election, Leader } from '../../../crds/leadership.ts';
import { BEYOND_REPLICAS, type Member } from '../../../protocol/replication.ts';
import { decideElection } from './election.ts';
import { answerForced } from './forced.ts';
import { decideMembership, isCaughtUp, isLastOneLeft } from './membership.ts';
import { decideMinReplicas } from './min-replicas.ts';
import {
  answers,
  deniesMajority,
  isLeaving,
  leaderOf,
  namesOf,
  peerNamed,
  type Answering,
  type Decision,
  type ObservedState,
  type Peer,
  type Rules,
} from './observed-state.ts';
import { REQUESTED } from './promotion.ts';
import { decideTimings, giveUpMsOf, timeoutOf } from './timings.ts';

/** One call also fails when the operator itself stands still. */
const MISSES_BEFORE_SUSPECT = 2;
/** For an elected member to take up its role. */
const TAKE_OVER_MS = 4000;
/** Long enough for a rewrite to have made room. */
const DISK_FAILING_MS = 10_000;
/** So that a switchover which cannot succeed does not pause writes again and again. */
const RETRY_SWITCHOVER_MS = 10_000;
/** A request for a switchover outlasts a missed call, or a moment of lag. */
const AWAIT_SUCCESSOR_MS = 10_000;
/** Endpoints that keep changing must not hold a switchover up. */
const AWAIT_PROXY_MS = 2500;
/** A pod with less time than this to stop has none to spare. */
const AMPLE_GRACE_SECONDS = 10;
/** For the primary's pod to get a node and its volume after hibernation. */
const WAKE_MS = 300_000;

function open(
  observed: ObservedState,
  election: Omit<Election, 'former'>,
  term: number = observed.record.term + 1,
): Decision {
  const { leader: former, ...record } = observed.record;
  const kind = election.planned
    ? ({ type: 'Normal', reason: 'SwitchoverStarted' } as const)
    : ({ type: 'Warning', reason: 'FailoverStarted' } as const);
  return {
    record: { ...record, term, revision: record.revision + 1, election: { ...election, former } },
    event: former && { ...kind, message: election.cause },
  };
}

/** Whether the member shows that this term has had a primary. Restored data takes its term from the election. */
function hasUsed({ state, term: own, position }: Member, term: number): boolean {
  if (state === 'alone' || state === 'primary' || state === 'replica') return own === term;
  return position?.term === term && position.offset !== BEYOND_REPLICAS;
}

/** A new resource has no record, and one that was restored from a backup has an old one. The volumes know better. */
function decideCatchingUp(observed: ObservedState): Decision | undefined {
  const { record } = observed;
  const ours = observed.peers
    .filter(answers)
    .filter(({ answer }) => !record.leader || answer.history === record.history);
  const highest = Math.max(record.term, ...ours.map(({ answer }) => answer.term));
  // The first election opens before every member has answered, so it may have picked the term of an earlier record.
  const isFirstElection = !record.leader && !record.election?.former;
  const isTaken = isFirstElection && ours.some(({ answer }) => hasUsed(answer, record.term));
  if (record.term > 0 && highest === record.term && !isTaken) return undefined;
  const unknown = { ...record, history: undefined, leader: undefined, formerVoters: undefined, inSync: [] };
  return open({ ...observed, record: unknown }, { planned: false, cause: 'The status named no primary.' }, highest + 1);
}

/** What the manager of an engine that hangs last saw proves nothing. An older manager tells that only by a problem. */
function hearsPrimary({ state, silentMs, staleMs, problem }: Member, timeoutMs: number): boolean {
  const isKnown = staleMs !== undefined || problem === undefined;
  return state === 'replica' && isKnown && silentMs + (staleMs ?? 0) < timeoutMs;
}

function decideAboutSilence(observed: ObservedState, { pod: primary, run }: Leader): Decision | undefined {
  const { pod, misses = 0, answeredAt = -Infinity } = peerNamed(observed, primary) ?? {};
  if (pod?.host !== undefined && misses < MISSES_BEFORE_SUSPECT) return undefined;
  const silentMs = observed.now - answeredAt;
  const others = observed.peers.filter(answers);
  const isHeard = others.some(({ answer }) => hearsPrimary(answer, timeoutOf(observed)));
  const canEnd = deniesMajority(observed.record, primary, others) && observed.record.inSync.length > 0;
  if (isHeard || others.length === 0 || silentMs < (canEnd ? timeoutOf : giveUpMsOf)(observed)) return undefined;
  const record = { ...observed.record, suspect: { pod: primary, run } };
  return open(
    { ...observed, record },
    { planned: false, cause: `Primary ${primary} answers neither the operator nor its replicas.` },
  );
}

/** Those that may take over whenever they answer and are caught up. */
function candidatesOf({ peers, instances, record }: ObservedState): Peer[] {
  return peers.filter((peer) => peer.ordinal < instances && record.inSync.includes(peer.name) && !isLeaving(peer));
}

function successorsOf(observed: ObservedState, primary: Answering): Peer[] {
  return candidatesOf(observed).filter((peer) => isCaughtUp(peer, primary));
}

/** The primary serves meanwhile, also if its pod is being deleted. Clients then wait only for the switchover itself. */
function awaitsProxy({ now, proxyIdleAt = -Infinity }: ObservedState, since: number): boolean {
  return now < Math.min(proxyIdleAt, since + AWAIT_PROXY_MS);
}

function mayLinger(observed: ObservedState, { pod }: Answering): boolean {
  return (pod?.graceSeconds ?? 0) >= AMPLE_GRACE_SECONDS && awaitsProxy(observed, observed.deletionSeenAt ?? -Infinity);
}

function decideRequest(observed: ObservedState, primary: Answering): Decision | undefined {
  const { switchover: value, record } = observed;
  if (value === undefined || value === record.lastRequest?.value) return undefined;
  const [asked = ''] = value.trim().split('/');
  const fit = successorsOf(observed, primary).map(({ name }) => name);
  if (asked === 'any' ? fit.length > 0 : fit.includes(asked)) {
    if (awaitsProxy(observed, observed.requestSeenAt)) return undefined;
    const election = { planned: true, cause: REQUESTED, successor: asked === 'any' ? undefined : asked };
    return open({ ...observed, record: { ...record, lastRequest: { value } } }, election);
  }
  if (asked === primary.name) return { record: { ...record, lastRequest: { value } } };
  const candidates = namesOf(candidatesOf(observed));
  const others = candidates.filter((name) => asked !== 'any' && name !== asked);
  const isAwaited = others.length < candidates.length;
  if (isAwaited && observed.now - observed.requestSeenAt < AWAIT_SUCCESSOR_MS) return undefined;
  const choices = others.length > 0 ? `Name one of ${others.join(', ')}, or "any".` : 'No replica is in sync now.';
  const refusal = `No switchover to "${asked.slice(0, 64)}": it is not a replica that is in sync. ${choices}`;
  return {
    record: { ...record, lastRequest: { value, refusal } },
    event: { type: 'Warning', reason: 'SwitchoverRefused', message: refusal },
  };
}

function reasonToHandOver(observed: ObservedState, primary: Answering): string | undefined {
  const { name, answer, ordinal } = primary;
  // The members that lag have a better chance while it lasts than after it has gone.
  const mayCatchUp = observed.peers.some(
    (peer) => observed.record.inSync.includes(peer.name) && peer.answer && !isLeaving(peer),
  );
  if (isLeaving(primary)) {
    return mayCatchUp && !mayLinger(observed, primary) ? `Primary ${name} is stopping.` : undefined;
  }
  const successors = successorsOf(observed, primary);
  if (successors.length === 0 || observed.now - observed.termSeenAt < RETRY_SWITCHOVER_MS) return undefined;
  const hasSoundDisk = successors.some((peer) => peer.answer?.diskFailingMs === undefined);
  if (hasSoundDisk && (answer.diskFailingMs ?? 0) >= DISK_FAILING_MS) {
    return `Primary ${name} cannot write to its volume.`;
  }
  if (ordinal >= observed.instances) return `Primary ${name} is being removed by a scale-down.`;
  if (name === observed.handingOver) return `Primary ${name} is moving to a new volume.`;
  const isLastToRestart = observed.peers.every(
    (peer) => peer === primary || (peer.answer?.synced && !peer.answer.wantsRestart),
  );
  return answer.wantsRestart && isLastToRestart ? `Primary ${name} must restart its engine.` : undefined;
}

function decideUnder(observed: ObservedState, primary: Answering): Decision | undefined {
  const { name, answer } = primary;
  const { term } = observed.record;
  if (observed.paused && (answer.state !== 'holding' || isLeaving(primary))) {
    return answer.state === 'primary' && answer.term === term ? decideMembership(observed, primary) : undefined;
  }
  if (answer.state === 'alone' && isLastOneLeft(observed, primary)) return { record: undefined };
  if (answer.state === 'holding' && answer.position?.kind === 'whole' && answer.position.term === term) {
    return open(observed, { planned: true, cause: `Primary ${name} has stepped down.` });
  }
  if (answer.state === 'holding' && answer.problem !== undefined && observed.now - observed.termSeenAt > TAKE_OVER_MS) {
    return open(observed, { planned: false, cause: `${name} cannot become the primary: ${answer.problem}` });
  }
  if (answer.state !== 'primary' || answer.term !== term) return undefined;
  if (answer.hung && observed.record.inSync.length > 0) {
    return open(observed, { planned: false, cause: `The engine of primary ${name} does not answer.` });
  }
  if (answer.restoring) return decideMembership(observed, primary);
  const cause = reasonToHandOver(observed, primary);
  return cause
    ? open(observed, { planned: true, cause })
    : (decideRequest(observed, primary) ?? decideMembership(observed, primary));
}

/** The primary stopped last, so it is given time to be elected again. An election meanwhile would count as a failover. */
function decideWaking(observed: ObservedState, primary: Leader): Decision | undefined {
  const answer = peerNamed(observed, primary.pod)?.answer;
  if (!answer) return observed.now - observed.termSeenAt < WAKE_MS ? undefined : decideAboutSilence(observed, primary);
  if (answer.state === 'starting') return undefined;
  return { record: open(observed, { planned: true, cause: 'The instance is waking from hibernation.' }).record };
}

/** No election opens or ends, so the pod that stops last is the one with every write. */
function decideWhileStopping(observed: ObservedState): Decision | undefined {
  const primary = leaderOf(observed);
  const leads = primary?.answer.state === 'primary' && primary.answer.term === observed.record.term;
  return leads ? decideMembership(observed, primary) : undefined;
}

function decidePrimary(observed: ObservedState, rules: Rules): Decision | undefined {
  const { leader } = observed.record;
  const catchingUp = decideCatchingUp(observed);
  if (catchingUp) return catchingUp;
  if (!leader) return decideElection(observed, rules);
  const primary = leaderOf(observed);
  if (primary) return decideUnder(observed, primary);
  if (observed.hibernation === 'Waking' && !observed.paused) return decideWaking(observed, leader);
  const answer = peerNamed(observed, leader.pod)?.answer;
  if (!answer) return observed.paused ? undefined : decideAboutSilence(observed, leader);
  const planned =
    answer.restoring || (answer.position?.offset === BEYOND_REPLICAS && answer.position.term === leader.term);
  const purpose = observed.standby ? ' on a full copy of its source' : ' for a restore';
  return open(observed, { planned, cause: `Primary ${leader.pod} has restarted${planned ? purpose : ''}.` });
}

export function decide(observed: ObservedState, rules: Rules): Decision | undefined {
  if (observed.hibernation === 'Stopping') return decideWhileStopping(observed);
  return (
    decideMinReplicas(observed) ??
    decidePrimary(observed, rules) ??
    answerForced(observed, rules) ??
    decideTimings(observed)
  );
}
