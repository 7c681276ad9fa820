/** `tls.clientAuth`. Replicas get their own client certificate first, and only then does any member ask for one. */
import { X509Certificate } from 'node:crypto';
import type { Finding } from '../../../../protocol/manager.ts';
import { ownCertificateOf } from '../../../../protocol/own-certificate.ts';
import type { Certificate } from '../../../../protocol/tls.ts';
import { credentialsIn } from '../../../resources/secrets.ts';
import { tokenOf } from '../decide/credentials.ts';
import { contactsOf, type Observation } from '../observation.ts';
import type { Contact } from '../reports.ts';
import { certificatesIn } from './pem.ts';
import { judgeAuthorities, pathFrom, type Unusable } from './secret.ts';

interface ClientAuthPlan extends Pick<Certificate, 'own' | 'clientAuth'> {
  readonly problem?: Finding;
}

/** The engine trusts the issuers of its own certificate for servers only, unless they are named here too. */
function withIssuers(authorities: readonly X509Certificate[], { chain, issuers }: Certificate): string[] {
  const known = [...authorities, ...certificatesIn(Buffer.from(chain))];
  const isVouchedFor = (issuer: string): boolean =>
    pathFrom(new X509Certificate(issuer), known).some((signer) => authorities.includes(signer));
  return [...new Set([...authorities.map(String), ...issuers.filter(isVouchedFor)])];
}

/** A member that does not answer must not keep the others open to everyone. */
function canShowCertificate(contact: Contact): boolean {
  return contact.kind === 'Reported' ? contact.report.tls?.hasOwn === true : contact.kind !== 'Asking';
}

function problemOf(secretName: string, { reason, fault }: Unusable, meanwhile: string): Finding {
  const need = 'until its ca.crt holds the CA that signs the certificates of clients';
  return { reason, message: `Secret ${secretName} of spec.tls ${fault}. ${meanwhile} ${need}.` };
}

export function decideClientAuth(seen: Observation, certificate: Certificate): ClientAuthPlan {
  const { secretName = '', clientAuth: mode = 'None', clientCaSecretName } = seen.instance.spec.tls ?? {};
  const credentials = credentialsIn(seen.children.credentials);
  const current = credentials?.tls;
  // It stays, since the primary may be the last to hear that none is needed.
  const own = mode !== 'None' || current?.own ? ownCertificateOf(tokenOf(seen)) : undefined;
  if (mode === 'None') return { own };

  const verdict = judgeAuthorities(clientCaSecretName === undefined ? seen.tlsSecret : seen.clientCaSecret);
  if ('fault' in verdict) {
    const before = current?.clientAuth;
    const without = credentials ? 'Clients need no certificate' : 'The server waits';
    const problem = problemOf(
      clientCaSecretName ?? secretName,
      verdict,
      before ? 'The last good CAs stay in use' : without,
    );
    return { own, clientAuth: before && { ...before, mode }, problem };
  }
  const isDue = !credentials || current?.clientAuth !== undefined || contactsOf(seen).every(canShowCertificate);
  return { own, clientAuth: isDue ? { mode, authorities: withIssuers(verdict, certificate) } : undefined };
}
