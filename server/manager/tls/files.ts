/** Puts a certificate where an engine can read it. */
import { createPrivateKey, randomBytes } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Certificate } from '../../../protocol/tls.ts';
import type { Settings } from '../../engine/config-file.ts';

/** OpenSSL's mark on a certificate, in DER: trusted to vouch for servers. */
const TRUSTED_FOR_SERVERS = Buffer.from('300c300a06082b06010505070301', 'hex');

/** Unmarked, an intermediate CA would count for nothing without its root, which a Secret need not hold. */
function asAnchor(pem: string): string {
  const der = Buffer.from(pem.replaceAll(/-----.*-----/g, ''), 'base64');
  const body = Buffer.concat([der, TRUSTED_FOR_SERVERS]).toString('base64');
  const lines = body.match(/.{1,64}/g) ?? [];
  return ['-----BEGIN TRUSTED CERTIFICATE-----', ...lines, '-----END TRUSTED CERTIFICATE-----', ''].join('\n');
}

/** Answers the settings that name the files. The folder is on the node's disk, so the key goes there encrypted. */
export async function writeCertificate(dir: string, { chain, key, issuers }: Certificate): Promise<Settings> {
  const passphrase = randomBytes(32).toString('hex');
  const files = {
    'tls-cert-file': chain,
    'tls-key-file': createPrivateKey(key).export({ type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase }),
    // The engine wants one even if it never replicates.
    'tls-ca-cert-file': issuers.map(asAnchor).join('') || chain,
  };
  const settings: Record<string, string> = { 'tls-key-file-pass': passphrase, 'tls-auth-clients': 'no' };
  await mkdir(dir, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    settings[name] = join(dir, `${name}.pem`);
    await writeFile(settings[name], content, { mode: 0o600 });
  }
  return { ...settings, 'tls-replication': 'yes' };
}
