/** Ends an election with the member that has the most data, once the former primary can no longer take a write. */
import type { Election, Leader } from '../../crds/leadership.ts';
import { PROMOTE_ANNOTATION } from '../../crds/names.ts';
import { BEYOND_REPLICAS, comparePositions, FENCING_WAIT_MS } from '../../crds/replication.ts';
import { awaitData, isDataLost } from '../loss/election.ts';
import { bestOf, formerOf, furthestOf, isDetached, isFit, isLoaded, isWhole, positionOf } from './candidates.ts';
import { promote } from './promotion.ts';
import { answers, deniesMajority, namesOf, type Answering, type Decision, type View } from './view.ts';

/** Passed in, so that the simulation can show what happens without the wait. */
export interface Rules {
  readonly fencingWaitMs: number;
}

export const RULES: Rules = { fencingWaitMs: FENCING_WAIT_MS };

/** Writes are paused meanwhile. The clock starts at the primary's last write or ping. */
const DRAIN_MS = 2500;
const USUAL_DRAIN_MS = 500;
/** For a replica that was in sync, and may have confirmed a write that the others lack. */
const AWAIT_REPLICA_MS = 20_000;
/** For a former primary, when every replica has restarted too and so may have left long before it. */
const AWAIT_FORMER_MS = 300_000;
/** A wait is worth a write to the status only once it is no longer the ordinary one. */
const EXPLAIN_AFTER_MS = { first: 60_000, later: 8000 };

const NOTHING = { term: -1, offset: 0 };

/** A member, or what the election waits for. */
type Choice = Answering | string;

function withForce({ name, record }: View, fact: string): string {
  const command = `kubectl annotate pkv ${name} ${PROMOTE_ANNOTATION}=POD/${record.term} --overwrite`;
  return `${fact} If that cannot happen, make sure that no former primary runs, and accept the loss with: ${command}`;
}

function chooseAmong(view: View, members: readonly Answering[]): Choice {
  return (
    bestOf(view, furthestOf(view, members)) ??
    withForce(view, 'The member with the latest data is stopping or failing. It must come back.')
  );
}

/** Every pod that may hold data, as far as the claims and the members' volumes know. */
function expectedOf(view: View): string[] {
  const known = view.peers.filter(({ ordinal, hasVolume }) => ordinal === 0 || (hasVolume && ordinal < view.instances));
  const named = view.peers.filter(answers).flatMap(({ answer }) => answer.voters);
  return [...new Set([...namesOf(known), ...named])].toSorted();
}

function chooseFirst(view: View): Choice {
  const answering = view.peers.filter(answers);
  const serving = answering.find(({ answer }) => answer.state === 'alone');
  if (serving) return serving;
  const loaded = answering.filter((peer) => isLoaded(peer) && isDetached(view, peer));
  const missing = expectedOf(view).filter((name) => !namesOf(loaded).includes(name));
  if (missing.length > 0) return withForce(view, `${missing.join(', ')} may have the latest data, and must load it.`);

  const histories = new Set(loaded.flatMap(({ answer }) => answer.position?.history ?? []));
  if (histories.size > 1) {
    return withForce(view, 'The volumes hold unrelated data. Delete the claims that are not wanted.');
  }
  return chooseAmong(view, loaded);
}

/** The former primary has stopped with every write, so only a member that has them all may take over. */
function chooseAfterStop(view: View, former: Answering, { planned, successor, former: leader }: Election): Choice {
  const equals = furthestOf(view, view.peers.filter(answers).filter(isLoaded));
  const isWanted = (member: Answering): boolean =>
    member !== former && isFit(member) && (successor ? member.name === successor : member.ordinal < view.instances);
  if (planned && former.answer.run === leader?.run && !equals.some(isWanted)) {
    if (former.answer.silentMs < DRAIN_MS) return 'A replica must receive the last writes.';
    if (isFit(former) && equals.includes(former)) return former;
  }
  return chooseAmong(view, equals);
}

/** Why the former primary may still be taking writes, if it may. */
function doubtAbout(view: View, leader: Leader, detached: readonly Answering[], rules: Rules): string | undefined {
  if (!deniesMajority(view.record, leader.pod, detached)) {
    return withForce(
      view,
      `Too few members answer to rule out that ${leader.pod} still takes writes. More must return.`,
    );
  }
  const backedAt = detached
    .filter(({ name }) => name !== leader.pod)
    .map((peer) => peer.answeredAt - peer.answer.silentMs);
  const isOver = view.now >= Math.max(view.renewedAt, ...backedAt) + rules.fencingWaitMs;
  return isOver ? undefined : `The lease of ${leader.pod} must run out.`;
}

/** Whether the member is known to have had nearly all that the former primary had. */
function isTrusted(view: View, leader: Leader, member: Answering, absent: readonly string[]): boolean {
  const position = positionOf(view, member);
  if (!position) return false;
  const isRestored = position.offset === BEYOND_REPLICAS && position.term >= leader.term;
  // A snapshot may be of any age, and a primary that leaves snapshots to its replicas has hardly any.
  if (position.kind === 'snapshot') return member.name === leader.pod && absent.length === 0;
  return member.name === leader.pod || isRestored || view.record.inSync.includes(member.name);
}

function chooseAfterFailure(view: View, leader: Leader, rules: Rules): Choice {
  const { record, peers, now, termSeenAt } = view;
  const former = formerOf(view);
  const detached = peers.filter(answers).filter((peer) => isDetached(view, peer));
  const doubt = former ? undefined : doubtAbout(view, leader, detached, rules);
  if (doubt) return doubt;

  const absent = record.inSync.filter((name) => !namesOf(detached).includes(name));
  const hasEveryConfirmedWrite = deniesMajority(record, leader.pod, detached) || absent.length === 0;
  const isComing = peers.some(({ name, answer }) => absent.includes(name) && answer?.state === 'replica');
  const isLoading = peers.some(({ name, answer }) => absent.includes(name) && answer?.state === 'starting');
  const isPatient = now - termSeenAt < AWAIT_REPLICA_MS;
  if (hasEveryConfirmedWrite ? isComing && isPatient : isLoading || isPatient) {
    return `${absent.join(', ')} may have writes that the others lack.`;
  }

  const loaded = detached.filter(isLoaded);
  const hasFormer = former !== undefined && loaded.includes(former);
  if (!loaded.some((member) => isTrusted(view, leader, member, absent))) {
    const isAllThereIs = [leader.pod, ...record.voters].every((name) => namesOf(loaded).includes(name));
    const fact = 'No member that answers is known to have the latest data. One that has it must return.';
    if (!isAllThereIs) return withForce(view, fact);
  } else if (!hasFormer && former?.answer.state !== 'halted' && !hasLostVolume(view, leader)) {
    const isRecent = furthestOf(view, loaded).some(({ answer }) =>
      ['live', 'whole'].includes(answer.position?.kind ?? ''),
    );
    if (!isRecent && (former || now - termSeenAt < AWAIT_FORMER_MS)) {
      return withForce(
        view,
        `The replicas have restarted too, so ${leader.pod} has five minutes to return with its data.`,
      );
    }
  }
  // A repair may have taken far more than any replica that was in sync can lack.
  const sound = loaded.filter((member) => positionOf(view, member)?.kind !== 'snapshot');
  return chooseAmong(view, sound.some((member) => isTrusted(view, leader, member, absent)) ? sound : loaded);
}

function hasLostVolume({ peers }: View, { pod, volumeId }: Leader): boolean {
  return peers.some(
    ({ name, answer }) => name === pod && answer?.volumeId !== undefined && answer.volumeId !== volumeId,
  );
}

/** The former primary was seen to stop in order, and has gone since with writes that a replica lacked. */
function chooseAfterLeaving(view: View, { former: leader, last }: Election): Choice | undefined {
  if (!leader || !last) return undefined;
  const hasAll = (member: Answering): boolean => comparePositions(positionOf(view, member) ?? NOTHING, last) >= 0;
  const complete = view.peers.filter(answers).filter(isLoaded).filter(hasAll);
  if (complete.length > 0) return chooseAmong(view, complete);
  const state = formerOf(view)?.answer.state;
  const isBack = (state !== undefined && state !== 'starting') || hasLostVolume(view, leader);
  if (isBack || (state === undefined && view.now - view.termSeenAt >= AWAIT_FORMER_MS)) return undefined;
  return withForce(view, `${leader.pod} has writes that no replica received, and five minutes to return with them.`);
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
  if (restoring) return `${restoring.name} is loading a restore.`;
  if (!election.former) return chooseFirst(view);
  const former = formerOf(view);
  // A run other than the elected one was never given the right to write.
  if (former?.answer.run === election.former.run && !isDetached(view, former)) {
    return `${former.name} must step down. If a script keeps it busy, end that, or delete the pod.`;
  }
  if (former && isWhole(view, former)) return chooseAfterStop(view, former, election);
  return chooseAfterLeaving(view, election) ?? chooseAfterFailure(view, election.former, rules);
}

function forcedOf(view: View, rules: Rules): Answering | undefined {
  const named = view.peers.filter(answers).find(({ name }) => view.promote?.trim() === `${name}/${view.record.term}`);
  const isDue = view.now >= view.renewedAt + rules.fencingWaitMs;
  return named && isDue && isLoaded(named) && isDetached(view, named) ? named : undefined;
}

export function decideElection(view: View, rules: Rules): Decision | undefined {
  const { record } = view;
  const election = record.election ?? { planned: false, cause: 'No primary was on record.' };
  const isRestoring = view.peers.some(({ answer }) => answer?.restoring);
  const inSync = isRestoring ? [] : record.inSync;
  // The StatefulSet keeps a pod for each voter, so this brings back a member that spec.instances has no room for.
  const voters = election.former ? record.voters : expectedOf(view);
  const choice = forcedOf(view, rules) ?? choose(view, election, rules);
  if (typeof choice !== 'string') {
    return isDataLost(view, choice) ? awaitData(view, election, choice) : promote(view, election, choice);
  }
  if (inSync.length < record.inSync.length || voters.join() !== record.voters.join()) {
    return { record: { ...record, inSync, voters, revision: record.revision + 1 } };
  }
  const last = election.last ? undefined : lastOf(view);
  if (last) return { record: { ...record, election: { ...election, last } } };
  const isNews =
    choice !== election.waitingFor &&
    view.now - view.termSeenAt >= EXPLAIN_AFTER_MS[election.former ? 'later' : 'first'];
  return isNews ? { record: { ...record, election: { ...election, waitingFor: choice } } } : undefined;
}
