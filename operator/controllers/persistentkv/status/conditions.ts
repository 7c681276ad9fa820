import { PAUSED_ANNOTATION } from '../../../../crds/names.ts';
import { APPLYING, MANAGER_PORT } from '../../../../protocol/manager.ts';
import { nameOf } from '../../../resources/identity.ts';
import { kernelFlagsOf } from '../../../resources/kernel-init.ts';
import { isPaused } from '../../../resources/persistentkv.ts';
import { ROLLING } from '../decide/rollout.ts';
import { isPodWanted, podNameOf, type Observation } from '../observation.ts';
import { isPodReady, isRunning, lacksOnlySidecars } from '../pod-state.ts';
import { reportOf } from '../reports.ts';
import { sentinelDelayOf } from '../sentinel/status.ts';
import { managerTooOldOf } from '../standby/status.ts';
import { tlsDelayOf } from '../tls/status.ts';
import { usersFindingOf } from '../users/status.ts';
import { bootstrapFindingOf } from './bootstrapping.ts';
import { blockerOf, growthOf, no, refusalFinding, type ConditionValue, type Outcome } from './outcome.ts';
import { podProblemOf } from './pod-problem.ts';
import { electionFindingOf, replicatedOf, SYNCING } from './replicated.ts';
import { SIDECAR_FAILING, sidecarFindingOf } from './sidecars.ts';

function isServing(seen: Observation): boolean {
  const { pod } = seen.children;
  if (!pod || !isPodWanted(seen)) return false;
  if (lacksOnlySidecars(pod) && seen.contact.kind !== 'Reported') return false;
  return isRunning(pod) && isPodReady(pod) && reportOf(seen.contact)?.serving.ok !== false;
}

export function readyOf(outcome: Outcome): ConditionValue {
  const { seen, plan, refused } = outcome;
  const election = electionFindingOf(seen);
  if (election) return no(election);
  if (!isServing(seen)) {
    const blocker = seen.children.pod ? undefined : blockerOf(outcome);
    return no(blocker ?? bootstrapFindingOf(seen) ?? podProblemOf(seen));
  }
  const blocker = seen.blockers.find(({ role }) => role === 'service');
  if (blocker) return no(blocker);
  const refusal = refused.find(({ role }) => role === 'service');
  if (refusal && !seen.children.service) return no(refusalFinding(refusal));
  // Or `kubectl wait` would return just before the pod goes away. A refused template brings no restart.
  const imminent = plan.restart.kind === 'Now' || plan.restart.kind === 'Soon';
  if (imminent && plan.interrupts && !refused.some(({ role }) => role === 'statefulSet')) return no(plan.restart.why);
  return { status: 'True', reason: 'Serving', message: `Pod ${nameOf('pod', seen.instance)} serves clients.` };
}

export function unreported(seen: Observation): ConditionValue {
  const { contact } = seen;
  const { pod } = seen.children;
  const name = podNameOf(seen);
  if (contact.kind !== 'Silent' || !pod || !isPodReady(pod)) {
    return { status: 'Unknown', reason: 'NoReport', message: `Pod ${name} is not up. The Ready condition says why.` };
  }
  const advice = 'If a NetworkPolicy or a service mesh protects the pod, allow traffic from the operator.';
  const message = `The operator cannot reach pod ${name} on port ${MANAGER_PORT}: ${contact.cause}. ${advice}`;
  return { status: 'Unknown', reason: 'ManagerUnreachable', message };
}

function engineVerdict(seen: Observation, { plan: { revisions } }: Outcome): ConditionValue {
  const report = reportOf(seen.contact);
  if (!report) return unreported(seen);
  if (report.policy.revision !== revisions.policy || report.credentialsRevision !== revisions.credentials) {
    return no({ reason: APPLYING, message: 'The new policy, password or certificate is on its way to the pod.' });
  }
  const { ok, reason, message } = report.policy;
  return { status: ok ? 'True' : 'False', reason, message };
}

/** The spec is applied once every replica has it too. Why one is missing is for the Replicated condition to say. */
function replicaVerdict(outcome: Outcome): ConditionValue | undefined {
  const { seen } = outcome;
  const answering = seen.others.filter(({ contact }) => contact.kind === 'Reported');
  const lagging = answering.map((member) => engineVerdict(member, outcome)).find(({ status }) => status !== 'True');
  const replicated = replicatedOf(seen);
  if (replicated?.status !== 'False') return lagging;
  return no({ reason: SYNCING, message: 'Not every replica is in sync. See the Replicated condition.' });
}

function storageVerdict(outcome: Outcome): ConditionValue | undefined {
  const growth = growthOf(outcome);
  const { growing } = outcome.plan;
  if (!('growthCause' in growth) || growth.growthCause !== 'size') return undefined;
  const claim = `Claim ${growing?.metadata.name}`;
  if (growth.kind === 'Growing') return no({ reason: 'Growing', message: `${claim} is growing to ${growth.size}.` });
  const advice = `Remove the cause, or set spec.storage.size back to ${growing?.status?.capacity?.storage}.`;
  return no({ reason: 'GrowthRefused', message: `${claim} cannot grow to ${growth.size}: ${growth.cause}. ${advice}` });
}

function kernelVerdict({ instance, defaults }: Observation): ConditionValue | undefined {
  if (defaults.kernelInitAllowed || kernelFlagsOf(instance.spec).length === 0) return undefined;
  const message =
    'spec.kernel is not applied, because the chart has kernelInit.allowed=false; the rest of the spec is. ' +
    'Remove spec.kernel, and make these settings on the nodes instead.';
  return no({ reason: 'KernelInitForbidden', message });
}

export function policyAppliedOf(outcome: Outcome): ConditionValue {
  const { seen, plan } = outcome;
  if (isPaused(seen.instance)) {
    const message = `The operator changes nothing. To resume, remove the annotation ${PAUSED_ANNOTATION}.`;
    return { status: 'Unknown', reason: 'Paused', message };
  }
  const sidecar = sidecarFindingOf(seen);
  const restart = 'why' in plan.restart ? plan.restart.why : undefined;
  // A rolling update stops at a sidecar that fails.
  const delayed = restart?.reason === ROLLING && sidecar?.reason === SIDECAR_FAILING ? sidecar : restart;
  const blocker = blockerOf(outcome) ?? plan.version?.problem ?? delayed ?? managerTooOldOf(seen);
  if (blocker) return no(blocker);
  const engine = engineVerdict(seen, outcome);
  if (engine.status !== 'True') return engine;
  const delay =
    tlsDelayOf(outcome) ?? sentinelDelayOf(seen) ?? usersFindingOf(outcome) ?? plan.storage.finding ?? sidecar;
  return delay ? no(delay) : (storageVerdict(outcome) ?? kernelVerdict(seen) ?? replicaVerdict(outcome) ?? engine);
}

export function durableOf({ seen }: Outcome): ConditionValue {
  const durable = reportOf(seen.contact)?.durable;
  if (!durable) return unreported(seen);
  return { status: durable.ok ? 'True' : 'False', reason: durable.reason, message: durable.message };
}
