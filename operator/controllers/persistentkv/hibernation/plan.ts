/**
 * The phase of `spec.hibernate`. It goes into the status, and the next pass acts on it. So the failover controller, the
 * schedules and the alerts all know of it before a pod stops.
 */
import { HIBERNATED, type Hibernation } from '../../../../crds/spec/hibernation.ts';
import { timeOf } from '../../../../crds/time.ts';
import { isPaused } from '../../../resources/persistentkv.ts';
import { stopRiskOf, type StopRisk } from '../decide/restart.ts';
import { membersOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';

export interface HibernationPlan {
  readonly status?: Hibernation;
  /** Why the next pod is not stopped yet. */
  readonly risk?: StopRisk;
}

function entering({ instance, now }: Observation, phase: Hibernation['phase']): HibernationPlan {
  const before = instance.status?.hibernation;
  return { status: before?.phase === phase ? before : { phase, since: timeOf(now) } };
}

function decideWaking(seen: Observation): HibernationPlan {
  const { hibernation, replication } = seen.instance.status ?? {};
  const serves = reportOf(seen.contact)?.serving.ok === true && (!replication || replication.leader !== undefined);
  return !hibernation || (hibernation.phase === 'Waking' && serves) ? {} : entering(seen, 'Waking');
}

/** Only the primary matters: a replica has nothing that it lacks. */
function riskOf(seen: Observation): StopRisk | undefined {
  const { pod } = seen.children;
  if (seen.instance.status?.storageChange) {
    return {
      kind: 'Soon',
      clause: 'the change of spec.storage has ended. If that takes long, see the Replicated condition.',
    };
  }
  if (seen.runningBackup) return { kind: 'Soon', clause: `backup Job ${seen.runningBackup} has ended.` };
  return pod && stopRiskOf(seen, pod);
}

/** One that is still on record as in sync could be promoted later, although it lacks the last writes. */
function hasReplicas({ instance, contact, others }: Observation): boolean {
  const { leader, inSync = [] } = instance.status?.replication ?? {};
  const takesWrites = leader !== undefined && reportOf(contact)?.member?.state === 'primary';
  return others.some(({ children }) => children.pod) || (takesWrites && inSync.length > 0);
}

export function decideHibernation(seen: Observation): HibernationPlan {
  const { instance, children } = seen;
  const before = instance.status?.hibernation;
  if (isPaused(instance)) return { status: before };
  if (!instance.spec.hibernate) return decideWaking(seen);
  const { spec, status } = children.statefulSet ?? {};
  const hasPods = membersOf(seen).some((member) => member.children.pod);
  if (!hasPods && !spec?.replicas && !status?.replicas) return entering(seen, HIBERNATED);
  if (before?.phase === 'StoppingPrimary' || before?.phase === HIBERNATED) return entering(seen, 'StoppingPrimary');
  const risk = riskOf(seen);
  if (risk) return { status: before, risk };
  return entering(seen, hasReplicas(seen) ? 'StoppingReplicas' : 'StoppingPrimary');
}
