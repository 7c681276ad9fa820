/** The user's own containers, as they go into the pod. */
import type { V1Container } from '@kubernetes/client-node';
import { GROUP } from '../../crds/names.ts';
import type { Spec } from '../../crds/persistentkv.ts';
import type { Pod, Wire } from '../kube/kinds.ts';

/** On the pod: which containers are the user's. The spec may have changed since, and a webhook may have added others. */
const ADDED_CONTAINERS = `${GROUP}/added-containers`;

/** It passes the restricted Pod Security level unless it says otherwise. */
export function completed(container: Wire<V1Container>): Wire<V1Container> {
  const { securityContext, ports } = container;
  const capabilities = { drop: ['ALL'], ...securityContext?.capabilities };
  return {
    ...container,
    securityContext: { allowPrivilegeEscalation: false, ...securityContext, capabilities },
    // The protocol is part of a port's key in managedFields. Without it, the StatefulSet would never seem current.
    ports: ports?.map((port) => ({ ...port, protocol: port.protocol ?? 'TCP' })),
  };
}

export function addedNamesOf({ pod: { initContainers = [], sidecars = [] } }: Spec): string[] {
  return [...initContainers, ...sidecars].map(({ name }) => name);
}

export function addedAnnotationOf(spec: Spec): Record<string, string> | undefined {
  const names = addedNamesOf(spec);
  return names.length > 0 ? { [ADDED_CONTAINERS]: names.join() } : undefined;
}

export function isAdded({ metadata }: Pod, container: string): boolean {
  return metadata.annotations?.[ADDED_CONTAINERS]?.split(',').includes(container) ?? false;
}

/** Whether a container of the user's runs beside the server, and so can make the pod unready. */
export function hasSidecars({ pod: { initContainers = [], sidecars = [] } }: Spec): boolean {
  return sidecars.length > 0 || initContainers.some(({ restartPolicy }) => restartPolicy === 'Always');
}
