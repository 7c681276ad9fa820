/** The record that names a new primary, and what people are told of it. */
import type { Election, Leadership } from '../../crds/leadership.ts';
import { BEYOND_REPLICAS } from '../../crds/replication.ts';
import type { Notice } from '../runtime/events.ts';
import { formerOf, isWhole, positionOf } from './candidates.ts';
import { answers, namesOf, peerNamed, type Answering, type Decision, type View } from './view.ts';

export const REQUESTED = 'A switchover was asked for.';

/** Those that were in sync stay so for the moment that they need to attach, or a second failure would find no one. */
function inSyncUnder(view: View, winner: Answering): string[] {
  const own = positionOf(view, winner);
  if (!own || own.offset === BEYOND_REPLICAS) return [];
  const wasInSync = [...view.record.inSync, view.record.election?.former?.pod];
  const stays = (peer: Answering): boolean => {
    const position = positionOf(view, peer);
    const isExact = position?.kind === 'live' || position?.kind === 'whole';
    return peer !== winner && wasInSync.includes(peer.name) && isExact && position.term === own.term;
  };
  return namesOf(view.peers.filter(answers).filter(stays));
}

function noticeOf(view: View, { former, cause, last }: Election, winner: Answering): Notice {
  const { name } = winner;
  const old = formerOf(view);
  const position = positionOf(view, winner);
  if (!former) return { type: 'Normal', reason: 'PrimaryElected', message: `${name} is the primary.` };
  if (!position && !view.ephemeral) {
    const message = `${cause} No member has any data left, so ${name} leads empty. Restore a backup.`;
    return { type: 'Warning', reason: 'DataLost', message };
  }
  const absent = view.record.inSync.filter((replica) => !peerNamed(view, replica)?.answer?.position);
  if (name === former.pod && position?.kind !== 'whole' && absent.length > 0) {
    const message = `${cause} ${name} leads again. Writes that only ${absent.join(' or ')} still had are lost.`;
    return { type: 'Warning', reason: 'PrimaryElected', message };
  }
  if (name === former.pod) {
    return { type: 'Normal', reason: 'PrimaryElected', message: `${cause} ${name} leads again.` };
  }
  const end = old && isWhole(view, old) ? old.answer.position : last;
  if (end && position?.term === end.term && position.offset === end.offset) {
    const message = `${cause} ${name} has taken over with every write.`;
    return { type: 'Normal', reason: 'SwitchedOver', message };
  }
  const message = `${cause} ${name} has taken over. Writes that had not reached it are lost.`;
  return { type: 'Warning', reason: 'FailedOver', message };
}

export function promote(view: View, election: Election, winner: Answering): Decision {
  const { record, ephemeral, time } = view;
  const { name, answer } = winner;
  const position = positionOf(view, winner) ?? answer.position;
  const notice = noticeOf(view, election, winner);
  const stays = election.former?.pod === name;
  const counter = notice.reason === 'SwitchedOver' ? 'switchovers' : 'failovers';
  const { lastRequest } = record;
  const wasAskedFor = election.cause === REQUESTED && lastRequest !== undefined;
  const refusal = 'The replica did not receive the last writes in time, so the primary stayed. Check its lag.';
  const next: Leadership = {
    ...record,
    history: position?.history ?? (ephemeral ? record.history : undefined) ?? answer.volumeId,
    revision: record.revision + 1,
    voters: election.former ? [...new Set([...record.voters, name])].toSorted() : [name],
    formerVoters: undefined,
    inSync: inSyncUnder(view, winner),
    election: undefined,
    leader: {
      pod: name,
      run: answer.run,
      volumeId: answer.volumeId,
      term: record.term,
      since: position && { term: position.term, offset: position.offset },
    },
    ...(election.former &&
      !stays && { [counter]: (record[counter] ?? 0) + 1, lastChange: { at: time, message: notice.message } }),
    ...(wasAskedFor && stays && { lastRequest: { ...lastRequest, refusal } }),
  };
  return { record: next, notice };
}
