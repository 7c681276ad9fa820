import assert from 'node:assert/strict';
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { it } from 'node:test';
import type { Secret } from '../../../kube/kinds.ts';
import { authority, certificateFor, tlsSecret } from '../../../testing/certificates.ts';
import { judgeSecret } from './secret.ts';

const DAY_MS = 86_400_000;
const NAME = 'kv.shop.svc';
const root = await authority();
const middle = await authority({ signer: root, days: 100 });
const [leaf, rsa, edwards, weak, forClients, outliving] = await Promise.all([
  certificateFor(NAME, { signer: middle }),
  certificateFor(NAME, { algorithm: 'rsa:2048' }),
  certificateFor(NAME, { algorithm: 'ed25519' }),
  certificateFor(NAME, { algorithm: 'rsa:512' }),
  certificateFor(NAME, { extensions: ['extendedKeyUsage=clientAuth'] }),
  certificateFor(NAME, { signer: middle, days: 200 }),
]);
const chain = leaf.cert + middle.cert;
const key = createPrivateKey(leaf.key);

function usable(secret: Secret) {
  const verdict = judgeSecret(secret, Date.now());
  assert.ok(verdict.kind === 'Usable', JSON.stringify(verdict));
  return verdict;
}

it('reads the same certificate however it was saved', () => {
  const plain = usable(tlsSecret(chain, leaf.key, root.cert));
  assert.deepEqual(
    [plain.certificate.chain, plain.certificate.key, plain.issuer, plain.ca],
    [chain, leaf.key, middle.cert, root.cert],
  );
  assert.equal(plain.certificate.fingerprint, new X509Certificate(leaf.cert).fingerprint256);

  const respellings: Record<string, (pem: string) => string | Buffer> = {
    Windows: (pem) => `\uFEFF${pem.replaceAll('\n', '\r\n')}`,
    PowerShell: (pem) => Buffer.from(`\uFEFF${pem}`, 'utf16le'),
    'indented in YAML': (pem) => pem.replaceAll(/^/gm, '    '),
    'folded in YAML': (pem) => pem.replaceAll('\n', ' '),
    'escaped in JSON': (pem) => JSON.stringify(pem),
    'joined with no last newline': (pem) => pem.replaceAll('-\n-', '--').trim(),
    'out of PKCS 12': (pem) => pem.replaceAll('-----BEGIN', 'Bag Attributes\n    localKeyID: 01\n-----BEGIN'),
  };
  const parameters = '-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n';
  const secrets = {
    ...Object.fromEntries(
      Object.entries(respellings).map(([way, save]) => [way, tlsSecret(save(chain), save(leaf.key), save(root.cert))]),
    ),
    'SEC 1': tlsSecret(chain, parameters + key.export({ type: 'sec1', format: 'pem' }).toString(), root.cert),
    DER: tlsSecret(chain, key.export({ type: 'pkcs8', format: 'der' }), new X509Certificate(root.cert).raw),
    'the CA first': tlsSecret(middle.cert + leaf.cert, leaf.key, root.cert),
    'one file for both': tlsSecret(leaf.key + chain, chain + leaf.key, root.cert),
  };
  for (const [way, secret] of Object.entries(secrets)) assert.deepEqual(usable(secret), plain, way);
});

it('takes each kind of key, and finds the signer wherever it is', () => {
  const pkcs1 = createPrivateKey(rsa.key).export({ type: 'pkcs1', format: 'pem' });
  assert.equal(usable(tlsSecret(rsa.cert, pkcs1)).certificate.key, rsa.key);
  const found = (secret: Secret) => {
    const { certificate, issuer, ca } = usable(secret);
    return [certificate.chain, issuer, ca];
  };
  assert.deepEqual(found(tlsSecret(edwards.cert, edwards.key)), [edwards.cert, edwards.cert, edwards.cert]);
  assert.deepEqual(found(tlsSecret(chain, leaf.key, '')), [chain, middle.cert, undefined]);
  assert.deepEqual(found(tlsSecret(chain + root.cert, leaf.key)), [chain + root.cert, middle.cert, root.cert]);
  const bundle = root.cert + middle.cert;
  assert.deepEqual(found(tlsSecret(leaf.cert, leaf.key, bundle)), [chain, middle.cert, bundle]);
  assert.deepEqual(found(tlsSecret(leaf.cert, leaf.key)), [leaf.cert, undefined, undefined]);
});

it('says what is wrong with a Secret, and quotes none of it', () => {
  const locked = { format: 'pem', cipher: 'aes-256-cbc', passphrase: 'secret' } as const;
  const cases: [Secret | undefined, RegExp, days?: number][] = [
    [undefined, /^CertificateMissing does not exist/],
    [{ metadata: { name: 'kv-tls' } }, /^CertificateInvalid .* tls.crt is missing or empty/],
    [tlsSecret(chain, '\n'), /tls.key is missing or empty/],
    [tlsSecret('garbage', leaf.key), /tls.crt holds no certificate/],
    [tlsSecret(leaf.key, chain), /tls.crt holds no certificate/],
    [tlsSecret(chain, chain), /tls.key holds no private key/],
    [tlsSecret(chain, leaf.key, '0 garbage'), /ca.crt holds no certificate/],
    [tlsSecret(chain.slice(0, -100), leaf.key), /tls.crt is cut short/],
    [tlsSecret(leaf.cert + middle.cert.replace(/\n.*\n/, '\n'), leaf.key), /tls.crt is damaged in certificate 2/],
    [tlsSecret(chain, leaf.key.replace(/\n.*\n/, '\n')), /tls.key is damaged/],
    [tlsSecret(btoa(chain), leaf.key), /tls.crt is base64-encoded twice/],
    [tlsSecret(chain.repeat(100), leaf.key), /tls.crt is larger than 64 KiB/],
    [tlsSecret(chain, key.export({ type: 'pkcs8', ...locked })), /tls.key is encrypted/],
    [tlsSecret(chain, key.export({ type: 'sec1', ...locked })), /tls.key is encrypted/],
    [tlsSecret(chain, rsa.key), /^CertificateKeyMismatch/],
    [tlsSecret(weak.cert, weak.key), /OpenSSL refuses .*key too small/],
    [tlsSecret(forClients.cert, forClients.key), /not for servers/],
    [tlsSecret(chain, leaf.key), /^CertificateExpired .* that expired at 2\d{3}-/, 91],
    [tlsSecret(outliving.cert + middle.cert, outliving.key), /^CertificateExpired .* whose CA expired/, 101],
    [tlsSecret(chain, leaf.key), /^CertificateNotYetValid/, -1],
  ];
  for (const [secret, expected, days = 0] of cases) {
    const verdict = judgeSecret(secret, Date.now() + days * DAY_MS);
    assert.ok(verdict.kind === 'Unusable', String(expected));
    assert.match(`${verdict.reason} ${verdict.fault}`, expected);
    assert.doesNotMatch(verdict.fault, /[\w+/]{40}/);
  }
});
