/** Puts a certificate where an engine can read it. */
import { createPrivateKey, randomBytes } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Certificate } from '../../../protocol/tls.ts';
import type { Settings } from '../../engine/config-file.ts';

/** In DER: the uses for which a certificate may vouch. */
const USES = { servers: '06082b06010505070301', clients: '06082b06010505070302' };
const AUTH_CLIENTS = { Required: 'yes', Optional: 'optional' };

function sequenceOf(hex: string): string {
  return `30${(hex.length / 2).toString(16).padStart(2, '0')}${hex}`;
}

/**
 * With OpenSSL's mark of what it is trusted for. Unmarked, an intermediate CA would count for nothing without its root,
 * which a Secret need not hold, and the engine's one file of CAs would let each vouch for servers and clients alike.
 */
function asAnchor(pem: string, uses: readonly string[]): string {
  const der = Buffer.from(pem.replaceAll(/-----.*-----/g, ''), 'base64');
  const body = Buffer.concat([der, Buffer.from(sequenceOf(sequenceOf(uses.join(''))), 'hex')]).toString('base64');
  const lines = body.match(/.{1,64}/g) ?? [];
  return ['-----BEGIN TRUSTED CERTIFICATE-----', ...lines, '-----END TRUSTED CERTIFICATE-----', ''].join('\n');
}

/** Each once, since OpenSSL keeps only the first mark of a certificate. */
export function anchorsOf({ issuers, own, clientAuth }: Certificate): string {
  const ofClients = clientAuth ? [...clientAuth.authorities, ...(own ? [own.cert] : [])] : [];
  const usesOf = (pem: string): string[] => [
    ...(issuers.includes(pem) ? [USES.servers] : []),
    ...(ofClients.includes(pem) ? [USES.clients] : []),
  ];
  return [...new Set([...issuers, ...ofClients])].map((pem) => asAnchor(pem, usesOf(pem))).join('');
}

/** Answers the settings that name the files. The folder is on the node's disk, so the keys go there encrypted. */
export async function writeCertificate(dir: string, certificate: Certificate): Promise<Settings> {
  const { chain, key, own, clientAuth } = certificate;
  const passphrase = randomBytes(32).toString('hex');
  const encrypted = (pem: string): string =>
    createPrivateKey(pem).export({ type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase }).toString();
  const files = {
    'tls-cert-file': chain,
    'tls-key-file': encrypted(key),
    // The engine wants one even if it never replicates.
    'tls-ca-cert-file': anchorsOf(certificate) || chain,
    ...(own && { 'tls-client-cert-file': own.cert, 'tls-client-key-file': encrypted(own.key) }),
  };
  const settings: Record<string, string> = {
    'tls-key-file-pass': passphrase,
    'tls-client-key-file-pass': passphrase,
    'tls-client-cert-file': '',
    'tls-client-key-file': '',
    'tls-auth-clients': clientAuth ? AUTH_CLIENTS[clientAuth.mode] : 'no',
  };
  await mkdir(dir, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    settings[name] = join(dir, `${name}.pem`);
    await writeFile(settings[name], content, { mode: 0o600 });
  }
  return { ...settings, 'tls-replication': 'yes' };
}
