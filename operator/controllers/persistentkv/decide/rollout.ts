/** The order in which the pods of a replicated instance restart: replicas first, one at a time, and the primary last. */
import { isReplicated } from '../../../../protocol/policy.ts';
import { isAsleep } from '../../../resources/persistentkv.ts';
import { membersOf, podNameOf, type Observation } from '../observation.ts';
import { isPodReady, unreadySidecarOf } from '../pod-state.ts';
import { reportOf } from '../reports.ts';
import { isEmptyStandby } from '../standby/empty.ts';
import { decideRestart, isBroken, type Restart } from './restart.ts';

export const ROLLING = 'RollingUpdate';

interface Rollout {
  readonly restart: Restart;
  /** The member that it is about. */
  readonly member: Observation;
}

/** Caught up, on its disk, and on record as fit to take over. */
export function isInSync(member: Observation): boolean {
  const { pod } = member.children;
  const isListed = member.instance.status?.replication?.inSync.includes(podNameOf(member)) ?? false;
  const isUp = pod !== undefined && !pod.metadata.deletionTimestamp && isPodReady(pod);
  return isUp && isListed && reportOf(member.contact)?.member?.synced === true;
}

function lacksSidecar({ children: { pod } }: Observation): boolean {
  return pod !== undefined && unreadySidecarOf(pod) !== undefined;
}

function leads({ instance, contact, children: { pod } }: Observation): boolean {
  const state = reportOf(contact)?.member?.state;
  return instance.status?.replication?.leader !== undefined && state === 'primary' && !pod?.metadata.deletionTimestamp;
}

function waiting(member: Observation, awaited: Observation): Rollout {
  const advice = lacksSidecar(awaited)
    ? 'Its sidecars must be ready too.'
    : 'If that takes long, the Replicated condition says why.';
  const message = `Pod ${podNameOf(member)} restarts once ${podNameOf(awaited)} is up and in sync. ${advice}`;
  return { member, restart: { kind: 'Held', why: { reason: ROLLING, message } } };
}

export function decideRollout(seen: Observation): Rollout {
  // The pods are about to stop, and wake from the new template.
  const { spec, status } = seen.instance;
  if ((spec.hibernate && !status?.storageChange) || isAsleep(seen.instance)) {
    return { member: seen, restart: { kind: 'None' } };
  }
  const own = { member: seen, restart: decideRestart(seen) };
  if (!isReplicated(seen.instance.spec, seen.instance.status)) return own;
  // A manager from before replication cannot serve replicas, so nothing is gained by waiting for its replicas.
  if (seen.contact.kind === 'Reported' && !seen.contact.report.member) return own;

  const replicas = membersOf(seen).filter((member) => member !== seen);
  const all = [...replicas.toReversed().map((member) => ({ member, restart: decideRestart(member) })), own];
  const due = all.filter(({ restart }) => 'why' in restart);
  // No replica can sync between the lines, and a restore is about to replace the data.
  const isDowngrading = seen.instance.status?.versionChange?.phase === 'Downgrading';
  // No pod is Ready before the first copy, and the edit may be what brings that.
  const isEmpty = isEmptyStandby(seen);
  const costsNothing = ({ member }: Rollout): boolean =>
    isDowngrading ||
    isEmpty ||
    isBroken(member) ||
    (member !== seen && leads(seen) && !seen.instance.status?.replication?.inSync.includes(podNameOf(member)));
  const free = due.find(costsNothing);
  if (free) return free;
  const [next] = due;
  if (!next) return all.find(({ restart }) => restart.kind === 'Deferred') ?? own;

  // A new sidecar that fails takes its replica out of Service NAME-ro, so it must not reach the others.
  const isUpdated = (member: Observation): boolean => !due.some((each) => each.member === member);
  const isWell = (member: Observation): boolean => isInSync(member) && !(isUpdated(member) && lacksSidecar(member));
  const awaited = leads(seen) ? replicas.find((member) => !isWell(member)) : seen;
  return awaited ? waiting(next.member, awaited) : next;
}
