/** Reads a pod's status. */
import type { V1ContainerStatus, V1PodCondition } from '@kubernetes/client-node';
import type { Pod, Wire } from '../runtime/kinds.ts';
import { SERVER_CONTAINER } from './children/pod-template.ts';

export function serverStatusOf(pod: Pod): Wire<V1ContainerStatus> | undefined {
  return pod.status?.containerStatuses?.find(({ name }) => name === SERVER_CONTAINER);
}

export function podCondition(pod: Pod, type: 'Ready' | 'PodScheduled'): Wire<V1PodCondition> | undefined {
  return pod.status?.conditions?.find((condition) => condition.type === type);
}

export function isPodReady(pod: Pod): boolean {
  return podCondition(pod, 'Ready')?.status === 'True';
}

/** Whether the manager runs and has not been told to stop. */
export function isRunning(pod: Pod): boolean {
  return serverStatusOf(pod)?.state?.running !== undefined && !pod.metadata.deletionTimestamp;
}
