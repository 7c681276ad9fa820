import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { Failure } from '../../io/failure.ts';
import { readText } from '../../io/files.ts';
import type { TaskContext } from '../../io/task.ts';

/** The public CAs, and the store's private one. */
export async function trustedCas({ caDir }: TaskContext): Promise<string[]> {
  const pem = await readText(join(caDir, 'ca.crt'));
  if (pem?.includes('-----BEGIN CERTIFICATE-----')) return [...rootCertificates, pem];
  throw new Failure('StoreUntrusted', "The store's CA holds no certificate. Put one, as PEM, under the key ca.crt.");
}
