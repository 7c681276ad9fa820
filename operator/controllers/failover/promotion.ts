/** The record that names a new primary, and what people are told of it. */
import type { Election, Leadership } from '../../../crds/leadership.ts';
import { BEYOND_REPLICAS } from '../../../protocol/replication.ts';
import type { EventSpec } from '../../kube/events.ts';
import { formerOf, hasEveryWrite, mayBeShort, positionOf } from './candidates.ts';
import { answers, namesOf, peerNamed, type Answering, type Decision, type ObservedState } from './observed-state.ts';

export const REQUESTED = 'A switchover was asked for.';

/** Those that were in sync stay so for the moment that they need to attach, or a second failure would find no one. */
function inSyncUnder(observed: ObservedState, winner: Answering): string[] {
  const own = positionOf(observed, winner);
  if (!own || own.offset === BEYOND_REPLICAS) return [];
  const wasInSync = [...observed.record.inSync, observed.record.election?.former?.pod];
  const stays = (peer: Answering): boolean => {
    const position = positionOf(observed, peer);
    const isExact = position?.kind === 'live' || position?.kind === 'whole';
    return peer !== winner && wasInSync.includes(peer.name) && isExact && position.term === own.term;
  };
  return namesOf(observed.peers.filter(answers).filter(stays));
}

interface Outcome {
  readonly event: EventSpec;
  /** Set unless the winner is known to have every acknowledged write. */
  readonly loss?: NonNullable<Leadership['lastLoss']>['reason'];
}

function lossy(loss: Outcome['loss'], reason: string, message: string): Outcome {
  return { loss, event: { type: 'Warning', reason, message } };
}

function lossless(reason: string, message: string): Outcome {
  return { event: { type: 'Normal', reason, message } };
}

/** With no record of a former primary, only data that a primary left at a graceful stop is known to be complete. */
function firstOutcomeOf(observed: ObservedState, winner: Answering, isForced: boolean): Outcome {
  const fact = `${winner.name} is the primary.`;
  const kind = positionOf(observed, winner)?.kind ?? 'whole';
  if (!isForced && kind === 'whole') return lossless('PrimaryElected', fact);
  const message = `${fact} Any writes that had not reached it are lost.`;
  return lossy(isForced ? 'ForcedPromotion' : 'Failover', 'PrimaryElected', message);
}

function outcomeOf(
  observed: ObservedState,
  { former, cause, last }: Election,
  winner: Answering,
  isForced: boolean,
): Outcome {
  if (!former) return firstOutcomeOf(observed, winner, isForced);
  const { name } = winner;
  const position = positionOf(observed, winner);
  const stays = name === former.pod;
  if (!position && observed.standby) {
    const message = `${cause} No member has a copy of the source, so ${name} takes one as the primary.`;
    return { ...lossless('PrimaryElected', message), loss: 'NoData' };
  }
  if (!position && !observed.ephemeral) {
    return lossy(
      'NoData',
      'DataLost',
      `${cause} No member has any data left, so ${name} is now an empty primary. Restore a backup.`,
    );
  }
  if (!position) {
    const message = `${cause} No member has any data left, so ${name} is now an empty primary.`;
    return lossy('NoData', stays ? 'PrimaryElected' : 'FailedOver', message);
  }
  const old = formerOf(observed);
  const end = old && hasEveryWrite(observed, old) ? old.answer.position : last;
  if (end && position.term === end.term && position.offset === end.offset && !mayBeShort(position)) {
    if (stays) return lossless('PrimaryElected', `${cause} ${name} leads again.`);
    return lossless('SwitchedOver', `${cause} ${name} has taken over with every write.`);
  }
  const how = isForced ? ' by a forced promotion' : '';
  const loss = isForced ? 'ForcedPromotion' : stays ? 'PrimaryRestarted' : 'Failover';
  if (!stays) {
    return lossy(loss, 'FailedOver', `${cause} ${name} has taken over${how}. Writes that had not reached it are lost.`);
  }
  const absent = observed.record.inSync.filter((replica) => !peerNamed(observed, replica)?.answer?.position);
  const others = absent.length > 0 ? `, also those that ${absent.join(' or ')} still had` : '';
  const message = `${cause} ${name} is the primary again${how}. Any writes that had not reached its volume are lost${others}.`;
  return lossy(loss, 'PrimaryElected', message);
}

/** Whether it may lack more than the last seconds, so that the archive or a backup may have more than it does. */
function mayBeStale(observed: ObservedState, { former }: Election, winner: Answering, isForced: boolean): boolean {
  const position = positionOf(observed, winner);
  if (!position || position.offset === BEYOND_REPLICAS) return false;
  const wasInSync = !former || winner.name === former.pod || observed.record.inSync.includes(winner.name);
  return isForced || !wasInSync || mayBeShort(position);
}

/** A record of an earlier release has only `lastLoss`. */
export function lostAtOf({ lostAt, lastLoss }: Leadership): string | undefined {
  return lostAt ?? (lastLoss?.stale || lastLoss?.reason === 'NoData' ? lastLoss.at : undefined);
}

export function promote(observed: ObservedState, election: Election, winner: Answering, isForced: boolean): Decision {
  const { record, ephemeral, time } = observed;
  const { name, answer } = winner;
  const position = positionOf(observed, winner) ?? answer.position;
  const { event, loss } = outcomeOf(observed, election, winner, isForced);
  const stays = election.former?.pod === name;
  const stale = mayBeStale(observed, election, winner, isForced) && { stale: true };
  const isRefilled = election.emptyPod !== undefined && (!position || position.offset === BEYOND_REPLICAS);
  const lostAt = stale || loss === 'NoData' || isRefilled ? time : lostAtOf(record);
  const counter = event.reason === 'SwitchedOver' ? 'switchovers' : 'failovers';
  const { lastRequest } = record;
  const wasAskedFor = election.cause === REQUESTED && lastRequest !== undefined;
  const refusal = 'The replica did not receive the last writes in time, so the primary stayed. Check its lag.';
  const next: Leadership = {
    ...record,
    history: position?.history ?? (ephemeral ? record.history : undefined) ?? answer.volumeId,
    revision: record.revision + 1,
    voters: election.former ? [...new Set([...record.voters, name])].toSorted() : [name],
    formerVoters: undefined,
    inSync: inSyncUnder(observed, winner),
    election: undefined,
    leader: {
      pod: name,
      run: answer.run,
      volumeId: answer.volumeId,
      term: record.term,
      since: position && { term: position.term, offset: position.offset },
    },
    ...(election.former &&
      !stays && { [counter]: (record[counter] ?? 0) + 1, lastChange: { at: time, message: event.message } }),
    ...(loss && { lastLoss: { at: time, term: record.term, reason: loss, message: event.message, ...stale } }),
    ...(lostAt && { lostAt }),
    ...(wasAskedFor && stays && { lastRequest: { ...lastRequest, refusal } }),
  };
  return { record: next, event };
}
