/** Why a Job's pod did not start or did not finish, and what to do about it. */
import type { V1ContainerStateTerminated, V1ContainerStatus } from '@kubernetes/client-node';
import { resultSchema, type Result } from '../../../protocol/jobs.ts';
import { parseJson } from '../../../protocol/json.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { Pod, Wire } from '../../kube/kinds.ts';
import { JOB_CONTAINER } from '../../resources/jobs/template.ts';
import { podCondition } from '../persistentkv/pod-state.ts';
import { containerProblem, lastOutputOf } from '../persistentkv/status/pod-problem.ts';

export function containerOf(pod: Pod): Wire<V1ContainerStatus> | undefined {
  return pod.status?.containerStatuses?.find(({ name }) => name === JOB_CONTAINER);
}

export function exitOf(pod: Pod): Wire<V1ContainerStateTerminated> | undefined {
  return containerOf(pod)?.state?.terminated;
}

/** Undefined if the program died before it could write one. */
export function resultOf(pod: Pod): Result | undefined {
  return parseJson(resultSchema, exitOf(pod)?.message);
}

/** Of an attempt that has ended without success. */
export function failureOf(pod: Pod): Finding {
  const { name } = pod.metadata;
  const result = resultOf(pod);
  const exit = exitOf(pod);
  if (pod.status?.reason === 'Evicted' || !exit) {
    const message = `Pod ${name} was stopped: ${pod.status?.message ?? 'no reason given.'} Check its node.`;
    return { reason: pod.status?.reason ?? 'Stopped', message };
  }
  if (result?.outcome === 'failed') return { reason: result.reason, message: result.message };
  if (exit.reason === 'OOMKilled') {
    const advice =
      'Raise spec.jobs.resources.limits.memory, or for a drill spec.backup.drill.resources. Without those, a Job ' +
      "follows spec.resources.limits.memory, within the namespace's LimitRange and ResourceQuota.";
    return { reason: 'OOMKilled', message: `Pod ${name} ran out of memory. ${advice}` };
  }
  const lastOutput = lastOutputOf(exit.message);
  const detail = lastOutput ? `: ${lastOutput}` : `. See kubectl logs ${name}.`;
  return { reason: 'Crashed', message: `Pod ${name} exited with code ${exit.exitCode} and no result${detail}` };
}

/** Of an attempt that has not begun. `lastWarning` is the latest Warning about the pod. */
export function delayOf(pod: Pod, lastWarning: Finding | undefined): Finding | undefined {
  const { name } = pod.metadata;
  const scheduled = podCondition(pod, 'PodScheduled');
  if (scheduled?.status === 'False') {
    const advice = "Check the store's claim, spec.jobs.nodeSelector and spec.pod.tolerations against the nodes.";
    return { reason: 'Unschedulable', message: `Pod ${name} has no node: ${scheduled.message} ${advice}` };
  }
  const failing = containerProblem(pod);
  if (failing || !lastWarning || lastWarning.reason === 'FailedScheduling') return failing;
  return { reason: lastWarning.reason, message: `Pod ${name} cannot start: ${lastWarning.message}` };
}
