/** A client of the storage account, for each kind of credential. No error here quotes the credential. */
import type { BlobServiceClient, StoragePipelineOptions } from '@azure/storage-blob';
import type { AzureAddress } from '../../../protocol/jobs.ts';
import { Failure } from '../../io/failure.ts';
import type { Credential, SecretKey } from './credentials.ts';

function invalid(key: SecretKey, problem: string): Failure {
  return new Failure('InvalidCredentials', `${key} in the store's Secret ${problem}`);
}

function endpointOf({ account, endpoint }: AzureAddress): string {
  return endpoint ?? `https://${account}.blob.core.windows.net`;
}

/** `azure.endpoint`, if it is set, replaces the string's own. */
async function withConnectionString(
  address: AzureAddress,
  { key, value }: Credential,
  options: StoragePipelineOptions,
): Promise<BlobServiceClient> {
  const { BlobServiceClient: Client, StorageSharedKeyCredential } = await import('./blob-sdk.ts');
  let named: BlobServiceClient;
  try {
    named = Client.fromConnectionString(value, options);
  } catch {
    throw invalid(key, 'is not a connection string. Copy it whole from the storage account.');
  }
  const { accountName } = named.credential instanceof StorageSharedKeyCredential ? named.credential : named;
  // Or the status would name one account, and the backups would be in another. A custom domain names none.
  if (accountName !== '' && accountName !== address.account) {
    throw invalid(key, `is for another storage account than ${address.account}. Correct it, or azure.account.`);
  }
  if (address.endpoint === undefined) return named;
  return new Client(address.endpoint + new URL(named.url).search, named.credential, options);
}

export async function serviceWithSecret(
  address: AzureAddress,
  credential: Credential,
  options: StoragePipelineOptions,
): Promise<BlobServiceClient> {
  const { BlobServiceClient: Client, StorageSharedKeyCredential } = await import('./blob-sdk.ts');
  const { key, value } = credential;
  switch (key) {
    case 'AZURE_STORAGE_CONNECTION_STRING':
      return withConnectionString(address, credential, options);
    case 'AZURE_STORAGE_KEY':
      if (!/^[A-Za-z0-9+/]+={0,2}$/.test(value)) throw invalid(key, 'is not in base64. Copy the account key alone.');
      return new Client(endpointOf(address), new StorageSharedKeyCredential(address.account, value), options);
    case 'AZURE_STORAGE_SAS_TOKEN':
      if (value.includes('://') || !new URLSearchParams(value).has('sig')) {
        throw invalid(key, 'is not a SAS token. Copy the part of the SAS URL after the "?".');
      }
      return new Client(`${endpointOf(address)}?${value.replace(/^\?/, '')}`, undefined, options);
  }
}

/** It never falls back on the node's managed identity, which any pod on that node could use. */
export async function serviceWithIdentity(
  address: AzureAddress,
  options: StoragePipelineOptions,
): Promise<BlobServiceClient> {
  const { BlobServiceClient: Client } = await import('./blob-sdk.ts');
  const { WorkloadIdentityCredential } = await import('./identity-sdk.ts');
  try {
    return new Client(endpointOf(address), new WorkloadIdentityCredential(), options);
  } catch (error) {
    if (!(error instanceof Error) || error.name !== 'CredentialUnavailableError') throw error;
    const next =
      'Set azure.credentialsSecretName, or turn on workload identity in the cluster and annotate the ' +
      'ServiceAccount with azure.workload.identity/client-id.';
    throw new Failure('StoreDenied', `The pod has no Azure workload identity. ${next}`);
  }
}
