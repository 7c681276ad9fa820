/** The optional NetworkPolicy of an instance's pods. */
import { ENGINE_PORT, SENTINEL_PORT } from '../../crds/names.ts';
import type { Peer } from '../../crds/spec/network-policy.ts';
import { MANAGER_PORT } from '../../protocol/manager.ts';
import type { IngressRule, NetworkPolicy } from '../kube/kinds.ts';
import type { InstanceDefaults } from './defaults.ts';
import { COMPONENT_LABEL, labelsOf, NAME_LABEL, ownedMetadata } from './identity.ts';
import type { PersistentKV } from './persistentkv.ts';

/** A rule with no sources would admit everyone. */
function admitting(from: readonly Peer[], ...ports: number[]): IngressRule[] {
  return from.length === 0 ? [] : [{ from: [...from], ports: ports.map((port) => ({ port, protocol: 'TCP' })) }];
}

export function networkPolicyOf(instance: PersistentKV, defaults: InstanceDefaults): NetworkPolicy | undefined {
  const wanted = instance.spec.networkPolicy;
  if (!wanted) return undefined;
  // Members and Jobs differ only in their component.
  const { [COMPONENT_LABEL]: _server, ...family } = labelsOf(instance);
  const operator = {
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': defaults.operatorNamespace } },
    podSelector: { matchLabels: { [NAME_LABEL]: 'persistentkv', [COMPONENT_LABEL]: 'operator' } },
  };
  return {
    metadata: ownedMetadata('networkPolicy', instance),
    spec: {
      podSelector: { matchLabels: labelsOf(instance) },
      policyTypes: ['Ingress'],
      ingress: [
        ...admitting([{ podSelector: { matchLabels: family } }], ENGINE_PORT, MANAGER_PORT),
        ...admitting([operator], MANAGER_PORT),
        ...admitting(wanted.clients, ENGINE_PORT, ...(instance.spec.sentinel ? [SENTINEL_PORT] : [])),
        ...admitting(wanted.metrics, MANAGER_PORT),
      ],
    },
  };
}
