/** status.members. It holds still while the members do, so the lag is coarse. */
import { REPLICA_LAG_STEPS, type MemberStatus } from '../../../crds/leadership.ts';
import type { Member } from '../../../protocol/replication.ts';
import { leaderOf, type ObservedState, type Peer } from './observed-state.ts';

/** One lost packet, or a new operator, must not change the status. */
const SILENT_MS = 4000;

const ROLES: Readonly<Record<Member['state'], MemberStatus['role']>> = {
  starting: 'Starting',
  halted: 'Halted',
  alone: 'Primary',
  holding: 'Waiting',
  primary: 'Primary',
  replica: 'Replica',
};

function statusOf(
  observed: ObservedState,
  { name, answer, answeredAt, pod }: Peer,
  before: MemberStatus | undefined,
): MemberStatus {
  if (!answer) {
    if (pod && before && observed.now - answeredAt < SILENT_MS) return before;
    return { name, role: pod?.host === undefined || before?.role === 'Starting' ? 'Starting' : 'Unreachable' };
  }
  const lags = leaderOf(observed)?.answer.lags;
  const isListed = observed.record.inSync.includes(name);
  // It goes on serving reads through an election, while a former primary must first open its port again.
  const inSync = isListed && (answer.synced || before?.inSync === true);
  const lag = lags?.[name];
  const isReplaced =
    answer.state === 'primary' && answer.term < observed.record.term && observed.record.leader !== undefined;
  return {
    name,
    role: isReplaced ? 'Waiting' : ROLES[answer.state],
    inSync: answer.state === 'replica' || inSync ? inSync : undefined,
    lagSeconds: lags ? REPLICA_LAG_STEPS.findLast((step) => lag !== undefined && step <= lag) : before?.lagSeconds,
    message: answer.problem,
  };
}

export function membersOf(observed: ObservedState, before: readonly MemberStatus[] = []): MemberStatus[] {
  const known = new Map(before.map((status) => [status.name, status]));
  return observed.peers.map((peer) => statusOf(observed, peer, known.get(peer.name)));
}
