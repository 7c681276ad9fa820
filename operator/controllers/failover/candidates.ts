/** Who has the most data, and who is the best choice among equals. */
import { comparePositions, type Position } from '../../../protocol/replication.ts';
import { answers, isLeaving, type Answering, type ObservedState, type Peer } from './observed-state.ts';

/** A manager looks at its engine five times a second. */
const STALE_MS = 2000;

/** The position of a member's data, unless it has none or it is of another history. */
export function positionOf(observed: ObservedState, { answer }: Answering): Position | undefined {
  return ofThisHistory(observed, answer.position);
}

/** The same, or how far the data may reach of a member that is still loading it, or no longer answers. */
export function reachOf(observed: ObservedState, { answer, lastPosition }: Peer): Position | undefined {
  return ofThisHistory(observed, answer ? (answer.position ?? answer.stored) : lastPosition);
}

function ofThisHistory({ record }: ObservedState, position: Position | undefined): Position | undefined {
  return record.history === undefined || position?.history === record.history ? position : undefined;
}

/** A repair may have taken any amount from what the position claims. */
export function mayBeShort(position: Position | undefined): boolean {
  return position?.kind === 'snapshot' && position.intact !== true;
}

export function isLoaded({ answer }: Answering): boolean {
  return answer.state === 'holding' || answer.state === 'replica';
}

/** It follows nobody, takes no writes, and obeys no assignment from before this election. */
export function isDetached({ record }: ObservedState, { answer }: Answering): boolean {
  return answer.term === record.term && (answer.state === 'holding' || answer.state === 'halted');
}

/** The former primary, if it answers from the volume that it had. */
export function formerOf({ record, peers }: ObservedState): Answering | undefined {
  const former = record.election?.former;
  return peers.filter(answers).find(({ name, answer }) => name === former?.pod && answer.volumeId === former.volumeId);
}

/** Whether the former primary is known to hold every write that it ever took. */
export function hasEveryWrite(observed: ObservedState, former: Answering): boolean {
  const position = positionOf(observed, former);
  const electedIn = observed.record.election?.former?.term ?? Infinity;
  return former.answer.state === 'holding' && position?.kind === 'whole' && position.term >= electedIn;
}

/** Those with the most data. If none has any, that is all of them. */
export function furthestOf(observed: ObservedState, members: readonly Answering[]): Answering[] {
  const compare = (a: Answering, b: Answering): number => {
    const [left, right] = [positionOf(observed, a), positionOf(observed, b)];
    return left && right ? comparePositions(left, right) : Number(left !== undefined) - Number(right !== undefined);
  };
  const furthest = members.filter((member) => members.every((other) => compare(member, other) >= 0));

  if (!observed.syncsEachWrite) return furthest;
  // The primary's AOF then has every acknowledged write, although a power cut can leave its offset short by many pings.
  const former = formerOf(observed);
  const own = former && members.includes(former) ? positionOf(observed, former) : undefined;
  const isGuess = (member: Answering): boolean => {
    const position = positionOf(observed, member);
    return position?.kind === 'atLeast' && position.term === own?.term;
  };
  return former && isGuess(former) && furthest.every(isGuess) ? [former] : furthest;
}

/** Whether it could become the primary. */
export function isFit(member: Answering): boolean {
  return !isLeaving(member) && member.answer.problem === undefined;
}

/** None if none of them is fit. */
export function bestOf(observed: ObservedState, equals: readonly Answering[]): Answering | undefined {
  const { former, planned, successor } = observed.record.election ?? {};
  const criteria = ({ name, ordinal, answer }: Answering): boolean[] => [
    name === (observed.paused ? former?.pod : successor),
    (answer.staleMs ?? 0) < STALE_MS,
    answer.diskFailingMs === undefined,
    ordinal < observed.instances,
    // A primary that was only out of reach stays, and one that has restarted would make every replica sync in full.
    // No plan hands over to a replica that is not in sync, and none is after a restore, also one that has failed.
    (name === former?.pod) === (observed.record.inSync.length === 0 || (!planned && answer.run === former?.run)),
    answer.position?.kind === 'live',
    !answer.wantsRestart,
  ];
  const score = (member: Answering): number =>
    criteria(member).reduce((sum, criterion) => 2 * sum + Number(criterion), 0);
  return equals.filter(isFit).toSorted((a, b) => score(b) - score(a))[0];
}
