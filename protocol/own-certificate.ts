/**
 * The client certificate that replicas and Jobs show under `tls.clientAuth`.
 *
 * The user's own certificate may be for servers only, and its key must not reach a Job. This one follows from the
 * instance's token, byte for byte, so a Job makes it by itself and replacing the token replaces it.
 */
import { createHmac, createPrivateKey, createPublicKey, sign, X509Certificate } from 'node:crypto';
import type { KeyPair } from './tls.ts';

const NAME = 'PersistentKV replicas and Jobs';
const TAG = { integer: 2, bits: 3, id: 6, text: 12, utcTime: 23, time: 24, sequence: 48, set: 49, version: 160 };

/** One DER value of less than 64 KiB. */
function der(tag: number, ...parts: readonly (Buffer | string)[]): Buffer {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const digits = body.length < 256 ? [body.length] : [body.length >> 8, body.length & 255];
  const length = body.length < 128 ? digits : [128 + digits.length, ...digits];
  return Buffer.concat([Buffer.from([tag, ...length]), body]);
}

export function ownCertificateOf(token: string): KeyPair {
  const integer = (value: number): Buffer => der(TAG.integer, Buffer.from([value]));
  const ed25519 = der(TAG.sequence, der(TAG.id, Buffer.from('2b6570', 'hex')));
  const commonName = der(TAG.id, Buffer.from('550403', 'hex'));
  const seed = createHmac('sha256', token).update(NAME).digest();
  const pkcs8 = Buffer.concat([Buffer.from('302e020100300506032b657004220420', 'hex'), seed]);
  const key = createPrivateKey({ key: pkcs8, format: 'der', type: 'pkcs8' });

  const name = der(TAG.sequence, der(TAG.set, der(TAG.sequence, commonName, der(TAG.text, NAME))));
  const always = der(TAG.sequence, der(TAG.utcTime, '000101000000Z'), der(TAG.time, '99991231235959Z'));
  const publicKey = createPublicKey(key).export({ type: 'spki', format: 'der' });
  const signed = der(TAG.sequence, der(TAG.version, integer(2)), integer(1), ed25519, name, always, name, publicKey);
  const signature = der(TAG.bits, Buffer.from([0]), sign(null, signed, key));
  return {
    cert: new X509Certificate(der(TAG.sequence, signed, ed25519, signature)).toString(),
    key: key.export({ type: 'pkcs8', format: 'pem' }).toString(),
  };
}
