/** Reads certificates and keys as tools and people save them. */
import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';

/** Its message goes on from the name of the key in the Secret. It never quotes the content. */
export class Unreadable extends Error {}

interface Block {
  readonly label: string;
  readonly body: string;
}

const DER_SEQUENCE = 0x30;

/** PEM is ASCII, so without its zero bytes UTF-16 reads like any other encoding. Text between blocks is skipped. */
function blocksIn(bytes: Buffer): Block[] {
  const text = bytes
    .toString('latin1')
    .replaceAll('\0', '')
    .replaceAll(/\\[rn]/g, '\n');
  const pieces = text.split('-----BEGIN ').slice(1);
  return pieces.map((piece) => {
    const [, label, body] = /^([A-Z0-9 ]+)-----([^]*?)-----END \1-----/.exec(piece) ?? [];
    if (label === undefined || body === undefined) throw new Unreadable('is cut short: a BEGIN line has no END line');
    return { label, body };
  });
}

function notPem(bytes: Buffer, what: string): Unreadable {
  const isEncodedTwice = bytes.toString('latin1').trimStart().startsWith('LS0tLS1CRUdJTi');
  return new Unreadable(isEncodedTwice ? 'is base64-encoded twice' : `holds no ${what} in PEM or DER`);
}

export function certificatesIn(bytes: Buffer): X509Certificate[] {
  const blocks = blocksIn(bytes).filter(({ label }) => /^(X509 |TRUSTED )?CERTIFICATE$/.test(label));
  if (blocks.length === 0 && bytes[0] !== DER_SEQUENCE) throw notPem(bytes, 'certificate');
  const encoded = blocks.length > 0 ? blocks.map(({ body }) => Buffer.from(body, 'base64')) : [bytes];
  return encoded.map((der, index) => {
    try {
      return new X509Certificate(der);
    } catch {
      throw blocks.length > 0 ? new Unreadable(`is damaged in certificate ${index + 1}`) : notPem(bytes, 'certificate');
    }
  });
}

export function privateKeyIn(bytes: Buffer): KeyObject {
  const block = blocksIn(bytes).find(({ label }) => label.endsWith('PRIVATE KEY'));
  if (block && (block.label.startsWith('ENCRYPTED') || block.body.includes('4,ENCRYPTED'))) {
    throw new Unreadable('is encrypted; store it without its passphrase (openssl pkey -in tls.key)');
  }
  const key = block ? Buffer.from(block.body, 'base64') : bytes;
  for (const type of ['pkcs8', 'pkcs1', 'sec1'] as const) {
    try {
      return createPrivateKey({ key, format: 'der', type });
    } catch {
      // DER does not say which of the three it is.
    }
  }
  throw block ? new Unreadable('is damaged') : notPem(bytes, 'private key');
}

/** A Secret's ca.crt as plain PEM. Without a readable one, the failure to verify a server says what is wrong. */
export function authoritiesIn(encoded: string | undefined): string | undefined {
  if (encoded === undefined) return undefined;
  try {
    return certificatesIn(Buffer.from(encoded, 'base64')).join('');
  } catch {
    return undefined;
  }
}
