/** The host names that Sentinel clients are given. With TLS they are spelt as in the certificate. */
import { isReplicated } from '../../../../protocol/policy.ts';
import type { SentinelConfig } from '../../../../protocol/sentinel.ts';
import type { Certificate } from '../../../../protocol/tls.ts';
import { nameOf, type Role } from '../../../resources/identity.ts';
import { podCountOf, type PersistentKV } from '../../../resources/persistentkv.ts';
import { hostNameIn } from '../tls/names.ts';

type Chain = Pick<Certificate, 'chain'>;

/** Undefined if the certificate lacks the name. */
function hostOf({ metadata: { namespace } }: PersistentKV, name: string, tls: Chain | undefined): string | undefined {
  return tls ? hostNameIn(tls, name, namespace) : `${name}.${namespace}.svc`;
}

/** Of all pods or of none. A single pod needs none, since its address never has to change. */
function podHostsOf(instance: PersistentKV, tls: Chain | undefined): Record<string, string> {
  if (!isReplicated(instance.spec, instance.status)) return {};
  const hosts: Record<string, string> = {};
  for (let ordinal = 0; ordinal < podCountOf(instance); ordinal++) {
    const pod = nameOf('pod', instance, ordinal);
    const host = hostOf(instance, `${pod}.${nameOf('headless', instance)}`, tls);
    if (host === undefined) return {};
    hosts[pod] = host;
  }
  return hosts;
}

export function sentinelConfigOf(instance: PersistentKV, tls?: Chain): SentinelConfig | undefined {
  const { sentinel } = instance.spec;
  if (!sentinel) return undefined;
  const service = (role: Role): string =>
    hostOf(instance, nameOf(role, instance), tls) ?? `${nameOf(role, instance)}.${instance.metadata.namespace}.svc`;
  return {
    masterName: sentinel.masterName,
    requirePassword: sentinel.requirePassword,
    services: { primary: service('service'), replicas: service('readService'), sentinel: service('sentinelService') },
    pods: podHostsOf(instance, tls),
  };
}

/** The DNS names that the certificate should have for Sentinel clients, and lacks. */
export function missingNamesOf(instance: PersistentKV, tls: Chain): string[] {
  const service = nameOf('sentinelService', instance);
  const lacksPods = isReplicated(instance.spec, instance.status) && Object.keys(podHostsOf(instance, tls)).length === 0;
  return [
    ...(hostOf(instance, service, tls) === undefined ? [service] : []),
    ...(lacksPods ? [`*.${nameOf('headless', instance)}`] : []),
  ].map((name) => `${name}.${instance.metadata.namespace}.svc`);
}
