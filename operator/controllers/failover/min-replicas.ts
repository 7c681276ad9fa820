/** When a change to spec.replication.minReplicas comes into force. The members get the recorded number in their policy. */
import { isCaughtUp } from './membership.ts';
import { answers, leaderOf, type Decision, type ObservedState } from './observed-state.ts';

/** How many replicas the instance is known to have, or to have had. */
function provenReplicasOf(observed: ObservedState): number {
  const { record, peers, instances } = observed;
  if (!record.leader && !record.election?.former) {
    // A resource that was made again has no record, but its volumes remember who was in sync.
    return Math.max(0, ...peers.filter(answers).map(({ answer }) => answer.voters.length - 1));
  }
  const primary = leaderOf(observed);
  const listed = peers.filter(({ name, ordinal }) => ordinal < instances && record.inSync.includes(name));
  return primary ? listed.filter((peer) => isCaughtUp(peer, primary)).length : 0;
}

/** Only the spec lowers the number. No fault does, or the rule would give way just when it is needed. */
export function decideMinReplicas(observed: ObservedState): Decision | undefined {
  const { record, minReplicas: wanted, paused } = observed;
  // A paused instance gets no new policy, so the record would claim what the pods do not do.
  if (wanted === undefined || wanted === record.minReplicas || paused) return undefined;
  const next = { ...record, minReplicas: wanted };
  if (record.minReplicas === undefined || wanted < record.minReplicas) return { record: next };
  if (provenReplicasOf(observed) < wanted) return undefined;
  const message = `replication.minReplicas is now in force: writes are refused while fewer replicas than ${wanted} answer.`;
  return { record: next, event: { type: 'Normal', reason: 'MinReplicasInForce', message } };
}
