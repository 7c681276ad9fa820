import type { Finding } from '../../../../protocol/manager.ts';
import type { Claim } from '../../../kube/kinds.ts';
import { soonest } from '../../../kube/waiting.ts';
import { configMapOf } from '../../../resources/config-map.ts';
import { disruptionBudgetOf } from '../../../resources/disruption-budget.ts';
import { networkPolicyOf } from '../../../resources/network-policy.ts';
import { isAsleep, isPaused, podCountOf } from '../../../resources/persistentkv.ts';
import { headlessServiceOf, serviceOf } from '../../../resources/services.ts';
import { policyFor } from '../../../resources/standby.ts';
import { statefulSetOf } from '../../../resources/stateful-set.ts';
import { dataLossOf } from '../data-loss/status.ts';
import { decideHibernation, type HibernationPlan } from '../hibernation/plan.ts';
import { membersOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { sentinelLabelWrites, sentinelServiceWrites } from '../sentinel/routing.ts';
import { stallOf } from '../stall.ts';
import { memoryOf } from '../status/volume.ts';
import { decideStorage, type StoragePlan } from '../storage/plan.ts';
import { decideTls, type TlsPlan } from '../tls/plan.ts';
import { decideVersion, type VersionPlan } from '../version/change.ts';
import { decideGrowth, type Growth } from './growth.ts';
import { decidePassword } from './password.ts';
import { decideRefresh, type Revisions } from './refresh.ts';
import type { Restart } from './restart.ts';
import { decideRetention } from './retention.ts';
import { decideRollout } from './rollout.ts';
import { readRoutingWrites, routingWrites, serviceWrites } from './routing.ts';
import { decideUnboundClaim } from './unbound-claim.ts';
import { ensure, type Write } from './write.ts';

export interface Plan {
  /** In order. A settled instance has none. */
  readonly writes: readonly Write[];
  readonly revisions: Revisions;
  readonly passwordProblem?: Finding;
  readonly userProblems?: readonly Finding[];
  readonly tls: TlsPlan;
  readonly version?: VersionPlan;
  readonly hibernation: HibernationPlan;
  readonly storage: StoragePlan;
  readonly restart: Restart;
  /** Whether the restart interrupts clients, as it does when no replica takes over. */
  readonly interrupts?: boolean;
  /** Of the primary's claim, unless only another's has more to tell. */
  readonly growth: Growth;
  /** The claim that `growth` is about. */
  readonly growing?: Claim;
  /** When to look again at something that no watch tells of. */
  readonly againMs?: number;
}

const RECHECK_MS = 5000;
const RECHECK_CLASS_MS = 30_000;
const RECHECK_STALL = { minMs: 2000, maxMs: 60_000 };

/**
 * Members may be evicted one at a time. A budget for a single pod only blocks drains, so there is one just while a
 * drain would lose writes.
 */
function budgetWrites({ instance, children: { budget }, contact }: Observation): Write[] {
  const pods = isAsleep(instance) ? 1 : podCountOf(instance);
  if (reportOf(contact)?.unsaved) return ensure('budget', disruptionBudgetOf(instance, pods), budget);
  if (pods > 1) return ensure('budget', disruptionBudgetOf(instance, pods - 1), budget);
  const knownSafe = contact.kind === 'Reported' || contact.kind === 'NotRunning';
  return budget && knownSafe ? [{ role: 'budget', verb: 'delete', object: budget, only: 'same object' }] : [];
}

function networkPolicyWrites(seen: Observation): Write[] {
  const desired = networkPolicyOf(seen.instance, seen.defaults);
  const live = seen.children.networkPolicy;
  if (desired) return ensure('networkPolicy', desired, live);
  return live ? [{ role: 'networkPolicy', verb: 'delete', object: live, only: 'same object' }] : [];
}

function statefulSetWrites(seen: Observation, hasPassword: boolean): Write[] {
  const { statefulSet } = seen.children;
  // Replacing a claim takes the StatefulSet down, so it is only for an instance that has no volume at all.
  const hasVolume = membersOf(seen).some(({ children }) => children.claim?.spec?.volumeName);
  const replacement = hasVolume ? undefined : membersOf(seen).map(decideUnboundClaim).find(Boolean);
  if (replacement) return [replacement];
  if (!statefulSet && !hasPassword) return [];
  // It would start pods, until the status says that there are to be none.
  if (!statefulSet && !seen.children.pod && seen.instance.spec.hibernate && !isAsleep(seen.instance)) return [];
  return ensure('statefulSet', statefulSetOf(seen.instance, seen.defaults, statefulSet), statefulSet);
}

function restartWrites(restart: Restart): Write[] {
  if (restart.kind !== 'Now') return [];
  const event = { type: 'Normal', ...restart.why, id: `restart/${restart.pod.metadata.uid}` } as const;
  return [{ role: 'pod', verb: 'delete', object: restart.pod, only: 'same object', event }];
}

function recheckMs(seen: Observation, restart: Restart, growth: Growth): number | undefined {
  const stall = membersOf(seen).map(stallOf).find(Boolean);
  return soonest(
    membersOf(seen).some(({ blockers }) => blockers.length > 0) || restart.kind === 'Held' ? RECHECK_MS : undefined,
    seen.instance.status?.versionChange?.phase === 'BackingUp' ? RECHECK_MS : undefined,
    growth.kind === 'Refused' ? RECHECK_CLASS_MS : undefined,
    stall && Math.min(RECHECK_STALL.maxMs, Math.max(RECHECK_STALL.minMs, (seen.now - stall.since) / 2)),
  );
}

/** Nothing in the way is written to, and no part of a new instance is made until all of it can be. */
function unblocked({ children, blockers }: Observation, writes: readonly Write[]): readonly Write[] {
  if (blockers.length > 0 && !children.statefulSet) return writes.filter((write) => write.verb === 'patch');
  return writes.filter((write) => !blockers.some(({ role }) => role === write.role));
}

export function decide(seen: Observation): Plan {
  const { instance, children } = seen;
  // Not the stored status, so that the pod is told to guard a new volume before anyone is told that it is Ready.
  const status = { ...instance.status, ...memoryOf(seen), dataLoss: dataLossOf(seen) };
  const policy = policyFor(instance, status);
  const tls = decideTls(seen);
  const password = decidePassword(seen, tls);
  const revisions = { policy: policy.revision, credentials: password.credentials?.revision };
  const version = decideVersion(seen);
  const hibernation = decideHibernation(seen);
  if (isPaused(instance)) {
    return {
      writes: routingWrites(seen),
      revisions,
      tls,
      version,
      hibernation,
      storage: decideStorage(seen, tls, { kind: 'None' }),
      restart: { kind: 'None' },
      growth: { kind: 'None' },
    };
  }

  const members = membersOf(seen);
  const { restart, member: restarting } = decideRollout(seen);
  const storage = decideStorage(seen, tls, restart);
  const growths = [seen, ...seen.others].map((member) => ({
    growth: decideGrowth(member),
    growing: member.children.claim,
  }));
  const { growth = { kind: 'None' }, growing } = growths.find((each) => each.growth.kind !== 'None') ?? {};
  const mounts = [
    ...password.writes,
    ...ensure('config', configMapOf(instance, policy, status.volume?.id), children.config),
  ];
  const staying = members.filter((member) => restart.kind !== 'Now' || member !== restarting);
  const refreshes = staying.map((member) => decideRefresh(member, revisions, mounts.length > 0));
  const writes = [
    // First, so that nothing else that fails can keep a switch to Retain from taking effect.
    ...decideRetention(seen),
    ...budgetWrites(seen),
    ...mounts,
    ...refreshes.flatMap(({ write }) => write ?? []),
    ...serviceWrites('service', seen, serviceOf(instance)),
    ...readRoutingWrites(seen, staying),
    ...ensure('headless', headlessServiceOf(instance), children.headless),
    ...networkPolicyWrites(seen),
    ...staying.flatMap(sentinelLabelWrites),
    ...sentinelServiceWrites(seen),
    ...statefulSetWrites(seen, password.credentials !== undefined),
    ...growths.flatMap((each) => (each.growth.kind === 'Grow' ? [each.growth.write] : [])),
    ...restartWrites(restart),
    ...(storage.writes ?? []),
  ];
  return {
    writes: unblocked(seen, writes),
    revisions,
    passwordProblem: password.problem,
    userProblems: password.userProblems,
    tls,
    version,
    hibernation,
    storage,
    restart,
    interrupts: restarting === seen && !instance.status?.replication?.inSync.length,
    growth,
    growing,
    againMs: soonest(
      ...refreshes.map(({ againMs }) => againMs),
      tls.againMs,
      (hibernation.risk ?? storage.finding) && RECHECK_MS,
      password.againMs,
      recheckMs(seen, restart, growth),
    ),
  };
}
