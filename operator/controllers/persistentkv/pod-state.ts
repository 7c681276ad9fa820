/** Reads a pod's status. */
import type { V1ContainerStatus, V1PodCondition } from '@kubernetes/client-node';
import type { Pod, Wire } from '../../kube/kinds.ts';
import { isAdded } from '../../resources/pod-additions.ts';
import { SERVER_CONTAINER } from '../../resources/pod-template.ts';
import { OWN_SIDECARS } from '../../resources/sidecar.ts';

const PULL_FAILURES = new Set(['ErrImagePull', 'ImagePullBackOff', 'InvalidImageName', 'ErrImageNeverPull']);
const ORDINARY_WAITS = new Set(['ContainerCreating', 'PodInitializing', 'CrashLoopBackOff']);

/** Why the kubelet cannot start the container, if it has tried. */
export function waitingFaultOf({ state }: Wire<V1ContainerStatus>): string | undefined {
  const reason = state?.waiting?.reason;
  if (!reason || ORDINARY_WAITS.has(reason)) return undefined;
  return PULL_FAILURES.has(reason) ? 'ImagePullFailed' : reason;
}

export function serverStatusOf(pod: Pod): Wire<V1ContainerStatus> | undefined {
  return pod.status?.containerStatuses?.find(({ name }) => name === SERVER_CONTAINER);
}

export function podCondition(pod: Pod, type: 'Ready' | 'PodScheduled'): Wire<V1PodCondition> | undefined {
  return pod.status?.conditions?.find((condition) => condition.type === type);
}

function containersOf({ status }: Pod): Wire<V1ContainerStatus>[] {
  return [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
}

/** All but the sidecars, ours and the user's, on which no client depends once the server runs. */
export function servingContainersOf(pod: Pod): Wire<V1ContainerStatus>[] {
  return containersOf(pod).filter(({ name }) => !OWN_SIDECARS.includes(name) && !isAdded(pod, name));
}

/** The first of the user's containers that is not ready beside a server that runs. */
export function unreadySidecarOf(pod: Pod): Wire<V1ContainerStatus> | undefined {
  return isRunning(pod) ? containersOf(pod).find(({ name, ready }) => !ready && isAdded(pod, name)) : undefined;
}

/** By the kubelet's last word, which stays as it is if the node dies. */
export function lacksOnlySidecars(pod: Pod): boolean {
  const containers = servingContainersOf(pod);
  const isForContainers = podCondition(pod, 'Ready')?.reason === 'ContainersNotReady';
  return isForContainers && containers.length > 0 && containers.every(({ ready }) => ready);
}

export function isPodReady(pod: Pod): boolean {
  return podCondition(pod, 'Ready')?.status === 'True' || lacksOnlySidecars(pod);
}

/** Whether the manager runs and has not been told to stop. */
export function isRunning(pod: Pod): boolean {
  return serverStatusOf(pod)?.state?.running !== undefined && !pod.metadata.deletionTimestamp;
}
