/** What the status says of an instance's replicas. */
import type { Leadership } from '../../../../crds/leadership.ts';
import { PROMOTE_ANNOTATION, SWITCHOVER_ANNOTATION } from '../../../../crds/names.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import { instancesOf, minReplicasInForce } from '../../../../protocol/policy.ts';
import { claimNameOf, membersOf, podNameOf, type Observation } from '../observation.ts';
import { isPodReady } from '../pod-state.ts';
import { reportOf } from '../reports.ts';
import { no, type ConditionValue } from './outcome.ts';
import { podProblemOf, volumeWaitOf } from './pod-problem.ts';

export const ELECTING = 'Electing';
export const SYNCING = 'Syncing';

const BLANK: Leadership = { term: 0, revision: 0, voters: [], inSync: [], minReplicas: 0 };

/** The failover controller acts once `status.replication` exists. A former member's volume needs it even with `instances: 1`. */
export function leadershipOf({ instance, contact }: Observation): Leadership | undefined {
  const member = reportOf(contact)?.member;
  const awaitsRole = member?.state === 'holding' && member.voters.length > 0;
  // An annotation that is there already asked for a switchover among earlier members.
  const value = instance.metadata.annotations?.[SWITCHOVER_ANNOTATION];
  const forced = instance.metadata.annotations?.[PROMOTE_ANNOTATION];
  const message = 'This promotion was asked for among earlier members. Remove the annotation.';
  const first: Leadership = {
    ...BLANK,
    lastRequest: value === undefined ? undefined : { value },
    lastPromotion: forced === undefined ? undefined : { value: forced, outcome: 'Refused', message },
  };
  return (
    instance.status?.replication ?? (instancesOf(instance.spec, instance.status) > 1 || awaitsRole ? first : undefined)
  );
}

/** Why clients have no primary, if that is an election's doing. */
export function electionFindingOf({ instance, contact }: Observation): Finding | undefined {
  const record = instance.status?.replication;
  const report = reportOf(contact);
  if (!record || record.leader || (!record.election?.former && report?.serving.reason !== 'Waiting')) return undefined;
  // Its own message has the file, the offset and the remedies.
  if (report?.serving.reason === 'Halted' && record.election?.waitingFor === undefined) return undefined;
  const { cause = '', waitingFor } = record.election ?? {};
  if (waitingFor !== undefined) return { reason: 'NoPrimary', message: `${cause} ${waitingFor}` };
  return { reason: ELECTING, message: `${cause} A primary is being chosen.`.trim() };
}

function problemOf(member: Observation): Finding | undefined {
  const name = podNameOf(member);
  const { pod } = member.children;
  const status = member.instance.status?.members?.find((each) => each.name === name);
  if (member.instance.status?.storageChange?.replacing?.pod === name) {
    return { reason: SYNCING, message: `${name} is getting a new claim.` };
  }
  if (status?.inSync && pod && isPodReady(pod)) return undefined;
  if (member.blockers[0]) return member.blockers[0];
  const { reason, message } = podProblemOf(member);
  if (reason === 'Halted') {
    const isWrongEngine = reportOf(member.contact)?.durable.reason === 'IncompatibleFormat';
    const advice = isWrongEngine
      ? ''
      : ` To copy the data from the primary again: kubectl delete pvc/${claimNameOf(member)} pod/${name}`;
    return { reason: 'ReplicaHalted', message: `${name}: ${message}${advice}` };
  }
  if (status?.role === 'Unreachable' && pod && isPodReady(pod)) {
    return { reason: 'ReplicaUnreachable', message: `${name} does not answer. Check its node, ${pod.spec?.nodeName}.` };
  }
  const isOnItsWay = ['Starting', 'Loading', 'Stopping', 'Waiting', 'Restarting', SYNCING].includes(reason);
  return isOnItsWay
    ? { reason: SYNCING, message: `${name} is not in sync yet. ${volumeWaitOf(member) ?? ''}`.trim() }
    : { reason, message: `${name}: ${message}` };
}

export function replicatedOf(seen: Observation): ConditionValue | undefined {
  const { spec, status } = seen.instance;
  const record = status?.replication;
  const wanted = instancesOf(spec, status);
  if (!record) return wanted > 1 ? no({ reason: SYNCING, message: 'The replicas are being made.' }) : undefined;
  if (!record.leader) return no({ reason: ELECTING, message: 'There is no primary. See the Ready condition.' });
  const replicas = membersOf(seen).filter((member) => member !== seen);
  const troubles = replicas.flatMap((member) => problemOf(member) ?? []);
  const count = `${replicas.length - troubles.length} of ${replicas.length} replicas are in sync.`;
  const worst = troubles.find(({ reason }) => reason !== SYNCING) ?? troubles[0];
  if (worst) return no({ reason: worst.reason, message: `${count} ${worst.message}` });
  const isSettled = replicas.length + 1 === wanted && record.voters.length === wanted && !record.formerVoters;
  if (!isSettled) return no({ reason: SYNCING, message: `${count} The number of members is changing.` });
  return { status: 'True', reason: 'InSync', message: count };
}

/** Two members on one node outlast no fault of that node. */
export function sharedNodeWarning(seen: Observation): string | undefined {
  const staying = membersOf(seen).filter(({ ordinal }) => ordinal < seen.instance.spec.instances);
  const nodes = staying.map(({ children }) => children.pod?.spec?.nodeName);
  const crowded = nodes.find(
    (node) => node !== undefined && 2 * nodes.filter((each) => each === node).length > nodes.length,
  );
  if (nodes.length < 2 || crowded === undefined) return undefined;
  return `Most members run on node ${crowded}, so no replica could take over if it fails. Give them more nodes to run on.`;
}

export function minReplicasWarning({ instance: { spec, status } }: Observation): string | undefined {
  const wanted = spec.replication?.minReplicas ?? 0;
  const inForce = minReplicasInForce(spec, status);
  if (inForce === wanted) return undefined;
  return (
    `replication.minReplicas is ${wanted}, and is not in force yet: writes are accepted as if it were ${inForce}. ` +
    'It starts once that many replicas are in sync. If that takes long, the Replicated condition says why.'
  );
}
