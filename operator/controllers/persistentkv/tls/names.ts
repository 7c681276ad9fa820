import { X509Certificate } from 'node:crypto';
import type { Certificate } from '../../../../protocol/tls.ts';

/** The spelling of a Service's or pod's host name that the certificate has. `host` is what precedes the namespace. */
export function hostNameIn({ chain }: Pick<Certificate, 'chain'>, host: string, namespace: string): string | undefined {
  const leaf = new X509Certificate(chain);
  const qualified = `${host}.${namespace}`;
  const [firstLabel = host] = host.split('.');
  const listed = (leaf.subjectAltName ?? '').split(', ').map((name) => name.replace(/^DNS:(\*(?=\.))?/, ''));
  const withDomain = listed
    .map((name) => (name.startsWith('.') ? firstLabel + name : name))
    .filter((name) => name.startsWith(`${qualified}.svc.`));
  return [`${qualified}.svc`, ...withDomain, qualified, host].find((name) => leaf.checkHost(name));
}
