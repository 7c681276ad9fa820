import type { V1ServicePort } from '@kubernetes/client-node';
import { ENGINE_PORT, ROLE_LABEL, SENTINEL_LABEL, SENTINEL_PORT } from '../../crds/names.ts';
import type { ServiceSpec } from '../../crds/spec/service.ts';
import { MANAGER_PORT } from '../../protocol/manager.ts';
import { isReplicated } from '../../protocol/policy.ts';
import type { Service, Wire } from '../kube/kinds.ts';
import { labelsOf, nameOf, ownedMetadata } from './identity.ts';
import type { PersistentKV } from './persistentkv.ts';
import { hasSidecars } from './pod-additions.ts';
import { PORT_NAMES } from './pod-template.ts';
import { awaitsFirstCopy } from './standby.ts';

export const POD_NAME_LABEL = 'statefulset.kubernetes.io/pod-name';

function port(name: string, number: number): Wire<V1ServicePort> {
  return { name, port: number, targetPort: name, protocol: 'TCP' };
}

function clientService(role: 'service' | 'readService', instance: PersistentKV, only: Record<string, string>): Service {
  const selector = { ...labelsOf(instance), ...only };
  const chosen: ServiceSpec = instance.spec[role] ?? { type: 'ClusterIP' };
  const { annotations, labels, nodePort, ...exposure } = chosen;
  // A node port that is left out belongs to the API server, which keeps it through every apply.
  const ports = [{ ...port(PORT_NAMES.engine, ENGINE_PORT), nodePort }];
  const own = ownedMetadata(role, instance);
  return {
    metadata: { ...own, annotations, labels: { ...labels, ...own.labels } },
    spec: { ...exposure, selector, ports },
  };
}

/** It names one pod, so a change of primary is one write, and it never selects two. */
function primaryService(role: 'service' | 'readService', instance: PersistentKV): Service {
  const primary = { [POD_NAME_LABEL]: nameOf('pod', instance) };
  const service = clientService(role, instance, isReplicated(instance.spec, instance.status) ? primary : {});
  if (!instance.spec.backup?.continuous && !hasSidecars(instance.spec)) return service;
  // The port of a standby is open before it has a copy, also on a new volume, so only readiness keeps its readers out.
  if (instance.spec.standby || awaitsFirstCopy(instance)) return service;
  // A sidecar that is down, or an OOM kill of the archiver's whole container, makes the pod unready while it serves.
  // Readiness is not needed to keep clients out: the manager opens the port only once they may come in.
  return { ...service, spec: { ...service.spec, publishNotReadyAddresses: true } };
}

export function serviceOf(instance: PersistentKV): Service {
  return primaryService('service', instance);
}

/** `hasReplica` says that some replica can serve reads. */
export function readServiceOf(instance: PersistentKV, hasReplica: boolean): Service {
  const fallsBack = !hasReplica && instance.spec.replication?.readFallback !== false;
  return fallsBack
    ? primaryService('readService', instance)
    : clientService('readService', instance, { [ROLE_LABEL]: 'replica' });
}

export function sentinelServiceOf(instance: PersistentKV): Service {
  // The pod template does not name the port, so that spec.sentinel restarts nothing.
  const ports = [{ name: 'sentinel', port: SENTINEL_PORT, targetPort: SENTINEL_PORT, protocol: 'TCP' }];
  // A sidecar that is down in every pod must not keep clients from asking.
  const publishNotReadyAddresses = hasSidecars(instance.spec) || undefined;
  // A single pod is always right, and must answer after a restart even while no operator is there to label it.
  const pods = isReplicated(instance.spec, instance.status)
    ? { selector: { ...labelsOf(instance), [SENTINEL_LABEL]: 'true' }, publishNotReadyAddresses }
    : { selector: labelsOf(instance), publishNotReadyAddresses: true };
  return { metadata: ownedMetadata('sentinelService', instance), spec: { type: 'ClusterIP', ports, ...pods } };
}

export function headlessServiceOf(instance: PersistentKV): Service {
  return {
    metadata: ownedMetadata('headless', instance),
    spec: {
      clusterIP: 'None',
      // The metrics of a pod that is loading or halted are the ones most wanted.
      publishNotReadyAddresses: true,
      selector: labelsOf(instance),
      ports: [port(PORT_NAMES.engine, ENGINE_PORT), port(PORT_NAMES.manager, MANAGER_PORT)],
    },
  };
}
