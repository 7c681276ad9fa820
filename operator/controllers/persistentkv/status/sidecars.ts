/** What the status says of the user's own containers. It never quotes their output, which may hold secrets. */
import type { V1ContainerStatus } from '@kubernetes/client-node';
import type { Finding } from '../../../../protocol/manager.ts';
import type { Pod, Wire } from '../../../kube/kinds.ts';
import { membersOf, type Observation } from '../observation.ts';
import { unreadySidecarOf, waitingFaultOf } from '../pod-state.ts';

export const SIDECAR_FAILING = 'SidecarFailing';

/** Undefined while it may only be starting. The words stay the same through the kubelet's retries. */
export function addedContainerFault(pod: Pod, container: Wire<V1ContainerStatus>): string | undefined {
  const { name, image, state, lastState } = container;
  const fault = waitingFaultOf(container);
  if (fault === 'ImagePullFailed') {
    return `cannot pull its image ${image}. See kubectl describe pod ${pod.metadata.name}`;
  }
  if (fault) return `cannot start: ${state?.waiting?.message ?? fault}`;
  const end = state?.terminated ?? lastState?.terminated;
  if (!end || container.ready) return undefined;
  if (end.reason === 'OOMKilled') return 'was killed for exceeding its memory limit';
  return `exited with code ${end.exitCode}. See kubectl logs ${pod.metadata.name} -c ${name}`;
}

function findingOf({ children: { pod } }: Observation): Finding | undefined {
  const sidecar = pod && unreadySidecarOf(pod);
  if (!sidecar) return undefined;
  const subject = `Sidecar ${sidecar.name} of pod ${pod.metadata.name}`;
  const fault = addedContainerFault(pod, sidecar);
  if (fault === undefined) {
    return { reason: 'Starting', message: `${subject} is not ready. If that lasts, check its readiness probe.` };
  }
  return {
    reason: SIDECAR_FAILING,
    message: `${subject} ${fault}. The engine is not affected. Correct it in spec.pod.`,
  };
}

export function sidecarFindingOf(seen: Observation): Finding | undefined {
  const findings = membersOf(seen).flatMap((member) => findingOf(member) ?? []);
  return findings.find(({ reason }) => reason !== 'Starting') ?? findings[0];
}
