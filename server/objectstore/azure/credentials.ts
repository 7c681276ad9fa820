import { join } from 'node:path';
import { AZURE_SECRET_KEYS } from '../../../crds/names.ts';
import { Failure } from '../../io/failure.ts';
import { readText } from '../../io/files.ts';

export type SecretKey = (typeof AZURE_SECRET_KEYS)[number];

export interface Credential {
  readonly key: SecretKey;
  readonly value: string;
}

/** The first credential that the mounted Secret has. */
export async function readCredential(folder: string): Promise<Credential> {
  for (const key of AZURE_SECRET_KEYS) {
    // A Secret that was made with echo ends in a newline, and an env file keeps the quotes that a shell would drop.
    const value = (await readText(join(folder, key)))?.trim().replace(/^(["'])(.*)\1$/, '$2');
    if (value) return { key, value };
  }
  const what = 'The Secret that azure.credentialsSecretName names is missing';
  throw new Failure('SecretMissing', `${what}, or has none of ${AZURE_SECRET_KEYS.join(', ')}. Create or correct it.`);
}
