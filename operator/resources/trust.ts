import { parseTrust, TRUST_FILE, type Trust } from '../../protocol/tls.ts';
import type { Secret } from '../kube/kinds.ts';

/** What the Secret NAME-manager says that the members may be serving. */
export function trustIn(secret: Secret | undefined): Trust {
  const encoded = secret?.data?.[TRUST_FILE];
  return parseTrust(encoded === undefined ? undefined : Buffer.from(encoded, 'base64').toString());
}

/** Nothing without TLS, so that such an instance's Secret stays as it always was. */
export function trustData(trust: Trust): Record<string, string> {
  if (trust.plain && trust.certificates.length === 0) return {};
  return { [TRUST_FILE]: Buffer.from(JSON.stringify(trust)).toString('base64') };
}

/** What clients are told in the Secret NAME-auth. */
export interface ClientTls {
  /** A name of the Service that the certificate has, if it has one. */
  readonly host?: string;
  readonly ca?: string;
}
