/** When the pod is replaced. The StatefulSet never does it by itself. */
import { bytesOf } from '../../../../crds/quantity.ts';
import { ARCHIVER_CONTAINER } from '../../../../protocol/archive.ts';
import { APPLYING, MANAGER_PORT, STALL_REASONS, type Finding, type Report } from '../../../../protocol/manager.ts';
import { PROCESS_MEMORY } from '../../../../protocol/memory-budget.ts';
import { instancesOf } from '../../../../protocol/policy.ts';
import { FOLLOWER_CONTAINER } from '../../../../protocol/standby.ts';
import { isCurrent, stamped } from '../../../kube/field-ownership.ts';
import type { Pod, StatefulSet } from '../../../kube/kinds.ts';
import {
  FOLLOWER_DIGEST,
  PROMOTED_DIGEST,
  SERVER_CONTAINER,
  SPEC_DIGEST,
  TEMPLATE_DIGEST,
} from '../../../resources/pod-template.ts';
import { worksForAnother } from '../../../resources/sidecar.ts';
import { policyFor } from '../../../resources/standby.ts';
import { RESTARTED_AT, statefulSetOf } from '../../../resources/stateful-set.ts';
import { isBeingFilled, isRestoredAndStarting } from '../cluster-restore.ts';
import type { Observation } from '../observation.ts';
import { isRunning } from '../pod-state.ts';
import { isLoadingRestore, reportOf } from '../reports.ts';

export type Restart =
  /** `Deferred`: only the operator or the chart has changed the template, which waits for the next restart. */
  | { readonly kind: 'None' | 'Deferred' }
  /** `Soon` waits for something that takes moments. `Held` waits for something that may need a person. */
  | { readonly kind: 'Soon' | 'Held'; readonly why: Finding }
  | { readonly kind: 'Now'; readonly why: Finding; readonly pod: Pod };

function soon(message: string): Restart {
  return { kind: 'Soon', why: { reason: 'Restarting', message } };
}

/** The clause follows "once" for `Soon`, and "but" for `Held`. */
export interface StopRisk {
  readonly kind: 'Soon' | 'Held';
  readonly clause: string;
}

function held(clause: string): StopRisk {
  return { kind: 'Held', clause };
}

function delayedBy({ kind, clause }: StopRisk): Restart {
  if (kind === 'Soon') return soon(`The pod restarts once ${clause}`);
  return { kind, why: { reason: 'RestartHeld', message: `The pod must restart, but ${clause}` } };
}

/** Whether the StatefulSet's controller would now make a pod from the desired template. */
export function isRolledOut(desired: StatefulSet, live: StatefulSet): boolean {
  return isCurrent(stamped(desired), live) && live.status?.observedGeneration === live.metadata.generation;
}

export function isBroken({ contact, children: { pod } }: Observation): boolean {
  const halted = reportOf(contact)?.serving.reason === 'Halted';
  // A pod is Pending too while its server runs beside a sidecar that cannot start.
  return halted || (pod?.status?.phase === 'Pending' && !isRunning(pod)) || contact.kind === 'NotRunning';
}

/** A follower that is no longer wanted stays, idle, until the pod restarts for another cause. */
function isEdited({ metadata: { annotations = {} } }: Pod, desired: StatefulSet): boolean {
  const wanted = desired.spec?.template.metadata?.annotations ?? {};
  return [SPEC_DIGEST, FOLLOWER_DIGEST].some((key) => wanted[key] !== undefined && annotations[key] !== wanted[key]);
}

/** Why the pod should go, or that it may stay. */
function causeOf(seen: Observation, pod: Pod, desired: StatefulSet, rolledOut: boolean): string | Restart {
  const wanted = desired.spec?.template.metadata?.annotations ?? {};
  const differs = (key: string): boolean => pod.metadata.annotations?.[key] !== wanted[key];
  const latest = seen.children.statefulSet?.status?.updateRevision;
  // First, because a new pod would be no different, whatever a webhook has done to this one's annotations.
  if (rolledOut && pod.metadata.labels?.['controller-revision-hash'] === latest) return { kind: 'None' };
  if (isEdited(pod, desired)) return 'the spec changed';
  const working = [ARCHIVER_CONTAINER, ...(seen.instance.spec.standby ? [FOLLOWER_CONTAINER] : [])];
  const foreign = working.find((sidecar) => worksForAnother(sidecar, pod, seen.instance));
  if (foreign) return `its ${foreign} belongs to an earlier or other instance`;
  if (differs(RESTARTED_AT)) return wanted[RESTARTED_AT] ? 'a rollout restart was asked for' : { kind: 'None' };
  const isOnlyPromoted = pod.metadata.annotations?.[PROMOTED_DIGEST] === wanted[TEMPLATE_DIGEST];
  // One that cannot start may be waiting for the very room that its follower takes.
  if (isOnlyPromoted && !(pod.status?.phase === 'Pending' && !pod.spec?.nodeName)) return { kind: 'None' };
  if (differs(TEMPLATE_DIGEST)) {
    const cannotReplicate =
      instancesOf(seen.instance.spec, seen.instance.status) > 1 &&
      seen.contact.kind === 'Reported' &&
      !seen.contact.report.member;
    if (cannotReplicate) return 'its instance manager is too old for replicas';
    return isBroken(seen) ? 'it is down and out of date' : { kind: 'Deferred' };
  }
  return rolledOut ? "it differs from the StatefulSet's template" : { kind: 'None' };
}

function wouldNotFit({ instance }: Observation, pod: Pod, { usedMemory = 0 }: Report): boolean {
  const limit = instance.spec.resources?.limits?.memory;
  const before = pod.spec?.containers.find(({ name }) => name === SERVER_CONTAINER)?.resources?.limits?.memory;
  if (limit === undefined || (before !== undefined && bytesOf(limit) >= bytesOf(before))) return false;
  return usedMemory + PROCESS_MEMORY > bytesOf(limit);
}

function isRestoring({ status }: Observation['instance'], report: Report): boolean {
  const fetching = status?.bootstrap?.job !== undefined && status.bootstrap.reason === 'Running';
  return fetching || status?.restore?.active !== undefined || isLoadingRestore(report);
}

/** What stopping the pod now would put at risk, if anything. */
export function stopRiskOf(seen: Observation, pod: Pod): StopRisk | undefined {
  const { contact, instance, blockers } = seen;
  if (blockers[0]) return held(`that is blocked: ${blockers[0].message}`);
  if (isBeingFilled(pod)) return held('Velero is still filling its volume. See velero restore describe.');
  if (contact.kind === 'NotRunning') return undefined;
  if (contact.kind === 'Asking') return { kind: 'Soon', clause: 'it has confirmed that its data is on disk.' };
  if (contact.kind === 'Silent') {
    const advice = `Let the operator reach port ${MANAGER_PORT}, or delete the pod to go on anyway.`;
    return held(`it has not confirmed that its data is on disk (${contact.cause}). ${advice}`);
  }
  if (isRestoring(instance, contact.report)) {
    return held(
      `${instance.spec.standby ? 'a full copy of the source' : 'a restore'} is under way, and must end first.`,
    );
  }
  const { serving, policy, durable, unsaved } = contact.report;
  const holdsData = serving.ok || STALL_REASONS.has(serving.reason);
  if (holdsData && (policy.revision !== policyFor(instance).revision || policy.reason === APPLYING)) {
    return { kind: 'Soon', clause: 'it has applied the new policy.' };
  }
  if (unsaved) return held(`that would lose writes. ${unsaved.message}`);
  if (holdsData && !policy.ok && !durable.ok && instance.spec.persistence.mode !== 'None') {
    return held(`its data is not safe on disk, and it refused the new policy. ${policy.message}`);
  }
  if (wouldNotFit(seen, pod, contact.report)) {
    return held('its data would not fit the new memory limit. Raise spec.resources.limits.memory, or delete keys.');
  }
  return undefined;
}

export function decideRestart(seen: Observation): Restart {
  const { pod, statefulSet } = seen.children;
  if (!pod || !statefulSet || pod.metadata.deletionTimestamp) return { kind: 'None' };
  const desired = statefulSetOf(seen.instance, seen.defaults, statefulSet);
  const rolledOut = isRolledOut(desired, statefulSet);
  const cause = causeOf(seen, pod, desired, rolledOut);
  if (typeof cause !== 'string') return cause;
  const message = `Restarting pod ${pod.metadata.name}, because ${cause}.`;
  const risk = stopRiskOf(seen, pod);
  if (risk) return delayedBy(risk);
  // An edit may be the cure for a pod that never starts.
  if (isRestoredAndStarting(pod) && !isEdited(pod, desired)) {
    return soon('The restored pod restarts once it has started.');
  }
  return rolledOut ? { kind: 'Now', pod, why: { reason: 'Restarting', message } } : soon(message);
}
