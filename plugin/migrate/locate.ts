/** Finds the Service or the pod that a host name stands for, as seen from a pod in the instance's namespace. */
import { isIP } from 'node:net';
import { POD, SERVICE } from '../../operator/kube/kinds.ts';
import type { Kubectl } from '../cluster/kubectl.ts';
import type { ForwardTarget } from '../cluster/port-forward.ts';
import { isLoopback } from './address.ts';

export interface Located extends ForwardTarget {
  /** Those of a Service. */
  readonly ports: readonly number[];
}

type Cluster = Pick<Kubectl, 'find' | 'list'>;

async function serviceNamed(kubectl: Cluster, name: string, namespace?: string): Promise<Located | undefined> {
  const service = await kubectl.find(SERVICE, { name, namespace });
  if (!service?.spec?.selector) return undefined;
  return { resource: `service/${name}`, namespace, ports: (service.spec.ports ?? []).map(({ port }) => port) };
}

async function podNamed(
  kubectl: Cluster,
  name: string,
  subdomain: string,
  namespace?: string,
): Promise<Located | undefined> {
  const pod = await kubectl.find(POD, { name, namespace });
  return pod?.spec?.subdomain === subdomain ? { resource: `pod/${name}`, namespace, ports: [] } : undefined;
}

/** Other namespaces come last, since few users may list them. */
async function holderOf(kubectl: Cluster, address: string): Promise<Located | undefined> {
  for (const scope of [[], ['--all-namespaces']]) {
    const [pod] = await kubectl.list(POD, `--field-selector=status.podIP=${address},status.phase=Running`, ...scope);
    if (pod && !pod.spec?.hostNetwork) {
      return { resource: `pod/${pod.metadata.name}`, namespace: pod.metadata.namespace, ports: [] };
    }
    const service = (await kubectl.list(SERVICE, ...scope)).find(({ spec }) => spec?.clusterIP === address);
    if (service) return serviceNamed(kubectl, service.metadata.name, service.metadata.namespace);
  }
  return undefined;
}

/** Undefined for a host outside the cluster. */
export async function locate(kubectl: Cluster, host: string): Promise<Located | undefined> {
  if (isLoopback(host)) return undefined;
  if (isIP(host)) return holderOf(kubectl, host);
  const [first = '', second, third, ...rest] = host.replace(/\.svc(\..*)?$/, '').split('.');
  if (rest.length > 0) return undefined;
  if (second === undefined) return serviceNamed(kubectl, first);
  if (third !== undefined) return podNamed(kubectl, first, second, third);
  return (await podNamed(kubectl, first, second)) ?? serviceNamed(kubectl, first, second);
}
