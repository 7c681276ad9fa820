/**
 * Which certificate the members get, and what the operator and Jobs accept from them meanwhile.
 *
 * The certificate is copied into the Secret NAME-manager, which every pod already mounts. So TLS comes and goes with no
 * restart, and the last good certificate outlives both a bad edit of the user's Secret and the pod.
 */
import type { Finding } from '../../../../protocol/manager.ts';
import { instancesOf } from '../../../../protocol/policy.ts';
import { NO_TLS, type Certificate, type Trust } from '../../../../protocol/tls.ts';
import { nameOf } from '../../../resources/identity.ts';
import { bytesIn, credentialsIn } from '../../../resources/secrets.ts';
import { trustIn, type ClientTls } from '../../../resources/trust.ts';
import { contactsOf, type Observation } from '../observation.ts';
import { reportOf, type Contact } from '../reports.ts';
import { hostNameIn } from './names.ts';
import { decideClientAuth } from './client-auth.ts';
import { judgeSecret, type Unusable, type Usable } from './secret.ts';

export interface TlsPlan {
  /** What the members should serve. */
  readonly certificate?: Certificate;
  readonly trust: Trust;
  /** Present once the primary speaks TLS. */
  readonly clients?: ClientTls;
  /** TLS is asked for and there has never been a certificate, so no pod may start. */
  readonly waiting: boolean;
  readonly problem?: Finding;
  readonly againMs?: number;
}

/** Bounds the trust while a member that does not answer keeps old certificates in it. */
const MAX_CERTIFICATES = 8;
const MAX_WAIT_MS = 86_400_000;

function verdictOn({ instance, tlsSecret, now }: Observation): Usable | Unusable {
  const verdict = judgeSecret(tlsSecret, now);
  const isAlone = instancesOf(instance.spec, instance.status) === 1;
  if (verdict.kind === 'Unusable' || verdict.issuer !== undefined || isAlone) return verdict;
  const fault = 'lacks the CA that signed its certificate, by which replicas verify the primary: add it as ca.crt';
  return { kind: 'Unusable', reason: 'CertificateAuthorityMissing', fault };
}

/** A member that is not running starts with whatever is mounted by then. */
function serves(contact: Contact, fingerprint: string | undefined): boolean {
  if (contact.kind === 'NotRunning') return true;
  return contact.kind === 'Reported' && contact.report.tls?.fingerprint === fingerprint;
}

/** The old is dropped only on a later pass than the one that brings the new, when reports can speak of the new. */
function trustFor(seen: Observation, wanted: Trust['certificates'][number] | undefined): Trust {
  const only = wanted ? { certificates: [wanted], plain: false } : NO_TLS;
  const current = credentialsIn(seen.children.credentials);
  if (!current) return only;
  const isHandedOut = current.tls?.fingerprint === wanted?.fingerprint;
  const hasArrived = (contact: Contact): boolean =>
    serves(contact, wanted?.fingerprint) &&
    (contact.kind !== 'Reported' || contact.report.credentialsRevision === current.revision);
  if (isHandedOut && contactsOf(seen).every(hasArrived)) return only;
  const before = trustIn(seen.children.credentials);
  const former = before.certificates.filter(({ fingerprint }) => fingerprint !== wanted?.fingerprint);
  return {
    certificates: [...only.certificates, ...former].slice(0, MAX_CERTIFICATES),
    plain: only.plain || before.plain,
  };
}

/** A replica that does not answer must not keep clients speaking in the clear to a primary that no longer does. */
function hasReachedPrimary({ contact, children: { auth } }: Observation): boolean {
  const uri = bytesIn(auth, 'uri').toString();
  return uri.startsWith('rediss:') || reportOf(contact)?.tls?.fingerprint !== undefined;
}

function serving(seen: Observation, { certificate, issuer, ca }: Omit<Usable, 'kind' | 'changesAt'>): TlsPlan {
  const trust = trustFor(seen, { fingerprint: certificate.fingerprint, issuer });
  const issuers = [...new Set(trust.certificates.flatMap((each) => each.issuer ?? []))];
  const isTlsInUse = !trust.plain || hasReachedPrimary(seen);
  const host = hostNameIn(certificate, nameOf('service', seen.instance), seen.instance.metadata.namespace);
  const clients = isTlsInUse ? { host, ca } : undefined;
  return { certificate: { ...certificate, issuers }, trust, clients, waiting: false };
}

function fallingBack(seen: Observation, secretName: string, { reason, fault }: Unusable): TlsPlan {
  const { credentials, auth } = seen.children;
  const current = credentialsIn(credentials);
  const problem = (meanwhile: string): Finding => ({
    reason,
    message: `Secret ${secretName} of spec.tls ${fault}. ${meanwhile} until it holds a good certificate and key.`,
  });
  if (!current) return { trust: NO_TLS, waiting: true, problem: problem('The server waits') };
  if (!current.tls) {
    return { trust: trustFor(seen, undefined), waiting: false, problem: problem('Clients are served without TLS') };
  }
  const { fingerprint, notAfter } = current.tls;
  const issuer = trustIn(credentials).certificates.find((each) => each.fingerprint === fingerprint)?.issuer;
  const ca = bytesIn(auth, 'ca.crt').toString() || undefined;
  const meanwhile = `The last good certificate, valid to ${notAfter}, stays in use`;
  return { ...serving(seen, { certificate: current.tls, issuer, ca }), problem: problem(meanwhile) };
}

function withClientAuth(seen: Observation, plan: TlsPlan): TlsPlan {
  if (!plan.certificate) return plan;
  const { own, clientAuth, problem } = decideClientAuth(seen, plan.certificate);
  if (problem && !credentialsIn(seen.children.credentials)) return { trust: NO_TLS, waiting: true, problem };
  return { ...plan, certificate: { ...plan.certificate, own, clientAuth }, problem: plan.problem ?? problem };
}

export function decideTls(seen: Observation): TlsPlan {
  const secretName = seen.instance.spec.tls?.secretName;
  if (secretName === undefined) return { trust: trustFor(seen, undefined), waiting: false };
  const verdict = verdictOn(seen);
  const plan = verdict.kind === 'Usable' ? serving(seen, verdict) : fallingBack(seen, secretName, verdict);
  const { changesAt } = verdict;
  const againMs = changesAt === undefined ? undefined : Math.min(changesAt - seen.now, MAX_WAIT_MS);
  return { ...withClientAuth(seen, plan), againMs };
}
