/** The optional NetworkPolicy of an instance's pods. */
import { ENGINE_PORT, MANAGER_PORT } from '../../crds/contract.ts';
import type { Peer } from '../../crds/spec/network-policy.ts';
import { labelsOf, ownedMetadata } from '../instance/children/identity.ts';
import { ensure, type Write } from '../instance/decide/write.ts';
import type { Observation } from '../instance/observation.ts';
import type { IngressRule, NetworkPolicy } from '../runtime/kinds.ts';

const COMPONENT_LABEL = 'app.kubernetes.io/component';

/** A rule with no sources would admit everyone. */
function admitting(from: readonly Peer[], ...ports: number[]): IngressRule[] {
  return from.length === 0 ? [] : [{ from: [...from], ports: ports.map((port) => ({ port, protocol: 'TCP' })) }];
}

function networkPolicyOf({ instance, defaults }: Observation): NetworkPolicy | undefined {
  const wanted = instance.spec.networkPolicy;
  if (!wanted) return undefined;
  // Members and Jobs differ only in their component.
  const { [COMPONENT_LABEL]: _server, ...family } = labelsOf(instance);
  const operator = {
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': defaults.operatorNamespace } },
    podSelector: { matchLabels: { 'app.kubernetes.io/name': 'persistentkv', [COMPONENT_LABEL]: 'operator' } },
  };
  return {
    metadata: ownedMetadata('networkPolicy', instance),
    spec: {
      podSelector: { matchLabels: labelsOf(instance) },
      policyTypes: ['Ingress'],
      ingress: [
        ...admitting([{ podSelector: { matchLabels: family } }], ENGINE_PORT, MANAGER_PORT),
        ...admitting([operator], MANAGER_PORT),
        ...admitting(wanted.clients, ENGINE_PORT),
        ...admitting(wanted.metrics, MANAGER_PORT),
      ],
    },
  };
}

export function networkPolicyWrites(seen: Observation): Write[] {
  const desired = networkPolicyOf(seen);
  const live = seen.children.networkPolicy;
  if (desired) return ensure('networkPolicy', desired, live);
  return live ? [{ role: 'networkPolicy', verb: 'delete', object: live, only: 'same object' }] : [];
}
