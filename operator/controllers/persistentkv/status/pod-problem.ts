/** Why a pod is not ready, and what to do about it. */
import type { V1ContainerStatus } from '@kubernetes/client-node';
import type { Finding } from '../../../../protocol/manager.ts';
import type { Pod, Wire } from '../../../kube/kinds.ts';
import { isAdded } from '../../../resources/pod-additions.ts';
import { explainQuota } from '../../../resources/quota-refusal.ts';
import { podNameOf, type Observation } from '../observation.ts';
import { podCondition, servingContainersOf, waitingFaultOf } from '../pod-state.ts';
import { reportOf } from '../reports.ts';
import { addedContainerFault } from './sidecars.ts';

/** The kubelet's Event for a failed probe, which every start has until the engine serves. */
const PROBE_FAILED = 'Unhealthy';
const MAX_LAST_OUTPUT = 800;

/** The kubelet cuts the log's tail at a byte count, so its first line may have lost the part that says whose it is. */
function isCutRecord(line: string, index: number): boolean {
  return index === 0 && line.endsWith('"}') && !line.startsWith('{"level"');
}

/** The end of a termination message, without the engine's lines: those may quote keys and values. */
export function lastOutputOf(message = ''): string {
  const lines = message.trim().split('\n');
  const own = lines.filter((line, index) => !line.includes('"from":"engine"') && !isCutRecord(line, index));
  return own.join('\n').trim().slice(-MAX_LAST_OUTPUT);
}

function problemOfContainer(pod: string, container: Wire<V1ContainerStatus>): Finding | undefined {
  const { name, image, state, lastState } = container;
  const { message = '' } = state?.waiting ?? {};
  const reason = waitingFaultOf(container);
  if (reason === 'ImagePullFailed') {
    const advice = "Check spec.image or the chart's engines, and spec.pod.imagePullSecrets.";
    return { reason, message: `Image ${image} cannot be pulled: ${message}. ${advice}` };
  }
  if (reason) return { reason, message: `Container ${name} cannot start: ${message}` };
  const end = state?.terminated ?? lastState?.terminated;
  if (!end || end.exitCode === 0) return undefined;
  if (end.reason === 'OOMKilled') {
    const advice = 'Raise spec.resources.limits.memory, or lower spec.memory.max.';
    return { reason: 'OOMKilled', message: `Container ${name} was killed for exceeding its memory limit. ${advice}` };
  }
  const lastOutput = lastOutputOf(end.message);
  const detail = lastOutput ? `: ${lastOutput}` : `. See kubectl logs ${pod} -c ${name} --previous.`;
  return { reason: 'Crashed', message: `Container ${name} exited with code ${end.exitCode}${detail}` };
}

/** Of the first container that has any. */
export function containerProblem(pod: Pod): Finding | undefined {
  return servingContainersOf(pod)
    .map((container) => problemOfContainer(pod.metadata.name, container))
    .find(Boolean);
}

function initProblem(pod: Pod): Finding | undefined {
  const due = pod.status?.initContainerStatuses?.find(({ ready }) => !ready);
  const fault = due && isAdded(pod, due.name) && due.state?.terminated?.exitCode !== 0 && addedContainerFault(pod, due);
  if (!fault) return undefined;
  const message = `Init container ${due.name} ${fault}. The server waits for it. Correct spec.pod.initContainers.`;
  return { reason: 'InitContainerFailing', message };
}

function schedulingProblem(pod: Pod): Finding | undefined {
  const scheduled = podCondition(pod, 'PodScheduled');
  if (scheduled?.status !== 'False') return undefined;
  const advice = 'Check spec.resources, spec.pod and spec.storage against the nodes.';
  return { reason: 'Unschedulable', message: `Pod ${pod.metadata.name} has no node: ${scheduled.message} ${advice}` };
}

/** A provisioner that is absent, or slow, leaves no warning anywhere. */
export function volumeWaitOf({ children: { claim } }: Observation): string | undefined {
  if (claim?.status?.phase !== 'Pending') return undefined;
  return `It waits for a volume. If that takes long, see kubectl describe pvc ${claim.metadata.name}.`;
}

export function podProblemOf(seen: Observation): Finding {
  const { contact, lastWarning } = seen;
  const { pod } = seen.children;
  const name = podNameOf(seen);
  const starting = { reason: 'Starting', message: `Pod ${name} is starting. ${volumeWaitOf(seen) ?? ''}`.trim() };
  const cause = lastWarning?.reason === PROBE_FAILED ? undefined : lastWarning;
  const { backup, standby } = seen.instance.spec;
  const sizes = [
    'spec.resources',
    backup?.continuous && 'spec.backup.continuous.resources',
    standby && 'spec.standby.resources',
  ]
    .filter(Boolean)
    .join(' or ');
  const stalled = cause && {
    reason: cause.reason,
    message: `Pod ${name} cannot start: ${explainQuota(cause.message, sizes)}`,
  };
  if (!pod) return stalled ?? starting;
  if (pod.metadata.deletionTimestamp) return { reason: 'Stopping', message: `Pod ${name} is stopping.` };
  const serving = reportOf(contact)?.serving;
  if (serving) return serving.ok ? starting : serving;
  const containers = servingContainersOf(pod);
  const unready = podCondition(pod, 'Ready');
  // The node controller leaves the containers' statuses as they were.
  if (unready?.status === 'False' && containers.length > 0 && containers.every(({ ready }) => ready)) {
    const message = `Pod ${name} is not ready and does not answer. Check its node, ${pod.spec?.nodeName}.`;
    return { reason: 'PodUnreachable', message };
  }
  return containerProblem(pod) ?? initProblem(pod) ?? stalled ?? schedulingProblem(pod) ?? starting;
}
