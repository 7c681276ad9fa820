import type { Azure, Encryption, ExistingStore, S3 } from '../../../crds/spec/store.ts';
import type { StoreAddress } from '../../../protocol/jobs.ts';
import type { PersistentKV } from '../persistentkv.ts';

/** What a Job needs to reach backups and to open them. */
export interface Access {
  readonly store?: ExistingStore;
  readonly encryption?: Encryption;
  /** Or to log in to a live server. */
  readonly loginSecretName?: string;
}

export function storeClaimNameOf({ metadata }: PersistentKV): string {
  return `${metadata.name}-backups`;
}

/** The store of `spec.backup`, with its claim named. */
export function ownStoreOf(instance: PersistentKV): ExistingStore | undefined {
  const store = instance.spec.backup?.store;
  if (!store) return undefined;
  const { s3, azure, volume } = store;
  if (s3) return { s3 };
  return azure ? { azure } : { volume: { claimName: volume?.claimName ?? storeClaimNameOf(instance) } };
}

/** Credentials, the region and the like are left out: they change how a store is reached, and not which it is. */
export function locationOf({ s3, azure, volume }: ExistingStore): string {
  if (s3) return folderOf(`s3://${s3.bucket}`, s3);
  return azure ? folderOf(`azure://${azure.account}/${azure.container}`, azure) : `claim ${volume?.claimName}`;
}

function folderOf(root: string, { prefix = '', endpoint }: S3 | Azure): string {
  const folder = `${root}/${prefix}`.replace(/\/$/, '');
  return endpoint === undefined ? folder : `${folder} at ${endpoint.replace(/\/$/, '')}`;
}

function s3AddressOf({ bucket, prefix = '', endpoint, region, pathStyle, maxParts, caSecretName }: S3): StoreAddress {
  return { kind: 's3', bucket, prefix, endpoint, region, pathStyle, maxParts, hasCa: caSecretName !== undefined };
}

function azureAddressOf(azure: Azure): StoreAddress {
  const { account, container, prefix = '', endpoint, caSecretName, credentialsSecretName } = azure;
  const mounts = { hasCa: caSecretName !== undefined, hasSecret: credentialsSecretName !== undefined };
  return { kind: 'azure', account, container, prefix, endpoint, ...mounts };
}

export function addressOf({ s3, azure }: ExistingStore): StoreAddress {
  if (s3) return s3AddressOf(s3);
  return azure ? azureAddressOf(azure) : { kind: 'volume' };
}

/** Azure's webhook gives a workload identity only to a pod that asks with a label. Undefined if none is needed. */
export function identityLabelsOf({ azure }: Pick<ExistingStore, 'azure'> = {}): Record<string, string> | undefined {
  return azure && azure.credentialsSecretName === undefined ? { 'azure.workload.identity/use': 'true' } : undefined;
}
