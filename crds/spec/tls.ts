import * as z from 'zod';
import { objectName, time } from '../fields.ts';

export const tls = z
  .object({
    secretName: objectName(
      'A Secret in this namespace with tls.crt, tls.key and, if the CA is private, ca.crt, as cert-manager writes it.',
    ),
    clientAuth: z
      .enum(['None', 'Optional', 'Required'])
      .optional()
      .describe(
        'Whether clients show a certificate, beside their password. Optional checks one only if it is shown. When ' +
          'absent, None.',
      ),
    clientCaSecretName: objectName(
      'A Secret in this namespace whose ca.crt holds the CAs that sign the certificates of clients. When absent, the ' +
        'one in secretName.',
    ).optional(),
  })
  .describe(
    'TLS for clients, replication, the operator and Jobs. Port 6379 then accepts only TLS. Turning it on or off ' +
      'and renewing the certificate need no restart.',
  );

export const tlsStatus = z
  .object({
    fingerprint: z.string().describe('Its SHA-256 fingerprint.'),
    notAfter: time('When it expires.'),
  })
  .describe('The certificate that every running pod serves. Absent without TLS.');
