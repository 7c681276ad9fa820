/** Judges the Secret that `spec.tls` names, so that no pod ever meets a certificate that it cannot serve. */
import { X509Certificate, type KeyObject } from 'node:crypto';
import { createSecureContext, rootCertificates } from 'node:tls';
import { timeOf } from '../../../../crds/time.ts';
import type { Certificate } from '../../../../protocol/tls.ts';
import { messageOf } from '../../../kube/api-error.ts';
import type { Secret } from '../../../kube/kinds.ts';
import { bytesIn } from '../../../resources/secrets.ts';
import { certificatesIn, privateKeyIn, Unreadable } from './pem.ts';

export interface Usable {
  readonly kind: 'Usable';
  readonly certificate: Omit<Certificate, 'issuers'>;
  /** The certificate that signed the leaf, if it is to be found. */
  readonly issuer?: string;
  /** What clients should trust, unless the CA is a public one. */
  readonly ca?: string;
  /** When time alone changes the verdict. */
  readonly changesAt: number;
}

export interface Unusable {
  readonly kind: 'Unusable';
  readonly reason: string;
  /** It goes on from "Secret NAME". */
  readonly fault: string;
  readonly changesAt?: number;
}

/** ca.crt may be a bundle of every public CA. */
const MAX_KIB = { 'tls.crt': 64, 'tls.key': 64, 'ca.crt': 512 } as const;
const SERVER_USES = new Set(['1.3.6.1.5.5.7.3.1', '2.5.29.37.0']);

let publicRoots: X509Certificate[] | undefined;

function unusable(reason: string, fault: string, changesAt?: number): Unusable {
  return { kind: 'Unusable', reason, fault, changesAt };
}

function read<T>(secret: Secret, key: keyof typeof MAX_KIB, parse: (bytes: Buffer) => T, whenAbsent?: T): T {
  const bytes = bytesIn(secret, key);
  try {
    if (bytes.length > MAX_KIB[key] * 1024) throw new Unreadable(`is larger than ${MAX_KIB[key]} KiB`);
    if (bytes.toString('latin1').trim() !== '') return parse(bytes);
    if (whenAbsent === undefined) throw new Unreadable('is missing or empty');
    return whenAbsent;
  } catch (error) {
    throw error instanceof Unreadable ? new Unreadable(`cannot be used: its ${key} ${error.message}`) : error;
  }
}

function isSignedBy(certificate: X509Certificate, signer: X509Certificate): boolean {
  return certificate.issuer === signer.subject && certificate.verify(signer.publicKey);
}

/** The leaf and its signers in order, as far as they are there. Of two forms of one CA, the longer-lived counts. */
export function pathFrom(leaf: X509Certificate, others: readonly X509Certificate[]): X509Certificate[] {
  const candidates = others.toSorted((a, b) => b.validToDate.getTime() - a.validToDate.getTime());
  const path = [leaf];
  for (let last = leaf; !isSignedBy(last, last);) {
    const signed = last;
    const signer = candidates.find((other) => !path.includes(other) && isSignedBy(signed, other));
    if (!signer) break;
    path.push(signer);
    last = signer;
  }
  return path;
}

function issuerOf(leaf: X509Certificate, path: readonly X509Certificate[]): X509Certificate | undefined {
  const known = path.find((signer) => isSignedBy(leaf, signer));
  if (known) return known;
  publicRoots ??= rootCertificates.map((pem) => new X509Certificate(pem));
  return publicRoots.find((root) => isSignedBy(leaf, root));
}

function timeFault(leaf: X509Certificate, issuer: X509Certificate | undefined, now: number): Unusable | undefined {
  if (now >= leaf.validToDate.getTime()) {
    return unusable('CertificateExpired', `holds a certificate that expired at ${timeOf(leaf.validToDate)}`);
  }
  if (issuer && now >= issuer.validToDate.getTime()) {
    return unusable('CertificateExpired', `holds a certificate whose CA expired at ${timeOf(issuer.validToDate)}`);
  }
  if (now >= leaf.validFromDate.getTime()) return undefined;
  const fault = `holds a certificate that is not valid before ${timeOf(leaf.validFromDate)}`;
  return unusable('CertificateNotYetValid', fault, leaf.validFromDate.getTime());
}

function judge(given: X509Certificate[], key: KeyObject, cas: X509Certificate[], now: number): Usable | Unusable {
  const leaf = given.find((certificate) => certificate.checkPrivateKey(key));
  if (!leaf) return unusable('CertificateKeyMismatch', 'has a tls.key that belongs to no certificate in its tls.crt');
  if (leaf.keyUsage?.some((use) => SERVER_USES.has(use)) === false) {
    return unusable(
      'CertificateInvalid',
      'holds a certificate that is not for servers: it lacks the usage server auth',
    );
  }
  const path = pathFrom(leaf, [...given, ...cas]);
  const issuer = issuerOf(leaf, path);
  const untimely = timeFault(leaf, issuer, now);
  if (untimely) return untimely;

  // What the user gave is served whole, since a cross-signed CA may be there for old clients.
  const missing = path.filter((signer) => !given.includes(signer) && !isSignedBy(signer, signer));
  const ordered = new Set([...path.filter((each) => given.includes(each) || missing.includes(each)), ...given]);
  const expiry = Math.min(leaf.validToDate.getTime(), issuer?.validToDate.getTime() ?? Infinity);
  const certificate = {
    chain: [...ordered].join(''),
    key: key.export({ type: 'pkcs8', format: 'pem' }).toString(),
    fingerprint: leaf.fingerprint256,
    notBefore: timeOf(leaf.validFromDate),
    notAfter: timeOf(expiry),
  };
  try {
    createSecureContext({ cert: certificate.chain, key: certificate.key, ca: [] });
  } catch (error) {
    return unusable('CertificateInvalid', `holds a certificate that OpenSSL refuses (${messageOf(error)})`);
  }
  const ca = (cas.length > 0 ? cas : path.filter((each) => isSignedBy(each, each))).join('');
  return { kind: 'Usable', certificate, issuer: issuer?.toString(), ca: ca || undefined, changesAt: expiry };
}

function judging<T>(secret: Secret | undefined, verdictOn: (secret: Secret) => T): T | Unusable {
  if (!secret) return unusable('CertificateMissing', 'does not exist in this namespace');
  try {
    return verdictOn(secret);
  } catch (error) {
    const fault = error instanceof Unreadable ? error.message : `cannot be used (${messageOf(error)})`;
    return unusable('CertificateInvalid', fault);
  }
}

export function judgeSecret(secret: Secret | undefined, now: number): Usable | Unusable {
  return judging(secret, (found) => {
    const given = read(found, 'tls.crt', certificatesIn);
    return judge(given, read(found, 'tls.key', privateKeyIn), read(found, 'ca.crt', certificatesIn, []), now);
  });
}

/** The CAs that sign the certificates of clients. */
export function judgeAuthorities(secret: Secret | undefined): X509Certificate[] | Unusable {
  return judging(secret, (found) => read(found, 'ca.crt', certificatesIn));
}
