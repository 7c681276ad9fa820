/** Reads a pod's status. */
import type { V1ContainerStatus, V1PodCondition } from '@kubernetes/client-node';
import { ARCHIVER_CONTAINER } from '../../../protocol/archive.ts';
import type { Pod, Wire } from '../../kube/kinds.ts';
import { SERVER_CONTAINER } from '../../resources/pod-template.ts';

export function serverStatusOf(pod: Pod): Wire<V1ContainerStatus> | undefined {
  return pod.status?.containerStatuses?.find(({ name }) => name === SERVER_CONTAINER);
}

export function podCondition(pod: Pod, type: 'Ready' | 'PodScheduled'): Wire<V1PodCondition> | undefined {
  return pod.status?.conditions?.find((condition) => condition.type === type);
}

/** All but the archiver, on which no client depends. */
export function servingContainersOf({ status }: Pod): Wire<V1ContainerStatus>[] {
  const all = [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
  return all.filter(({ name }) => name !== ARCHIVER_CONTAINER);
}

/** By the kubelet's last word, which stays as it is if the node dies. */
export function lacksOnlyArchiver(pod: Pod): boolean {
  const containers = servingContainersOf(pod);
  const isForContainers = podCondition(pod, 'Ready')?.reason === 'ContainersNotReady';
  return isForContainers && containers.length > 0 && containers.every(({ ready }) => ready);
}

export function isPodReady(pod: Pod): boolean {
  return podCondition(pod, 'Ready')?.status === 'True' || lacksOnlyArchiver(pod);
}

/** Whether the manager runs and has not been told to stop. */
export function isRunning(pod: Pod): boolean {
  return serverStatusOf(pod)?.state?.running !== undefined && !pod.metadata.deletionTimestamp;
}
