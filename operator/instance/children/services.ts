import type { V1ServicePort } from '@kubernetes/client-node';
import { ENGINE_PORT, MANAGER_PORT } from '../../../crds/contract.ts';
import type { Service } from '../../runtime/kinds.ts';
import type { Instance } from '../instance.ts';
import { labelsOf, ownedMetadata } from './identity.ts';
import { PORT_NAMES } from './pod-template.ts';

function port(name: string, number: number): V1ServicePort {
  return { name, port: number, targetPort: name, protocol: 'TCP' };
}

export function serviceOf(instance: Instance): Service {
  return {
    metadata: ownedMetadata('service', instance),
    spec: { type: 'ClusterIP', selector: labelsOf(instance), ports: [port(PORT_NAMES.engine, ENGINE_PORT)] },
  };
}

export function headlessServiceOf(instance: Instance): Service {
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
