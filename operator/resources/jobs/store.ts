import type { Encryption, ExistingStore } from '../../../crds/spec/store.ts';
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
  return store.s3 ? { s3: store.s3 } : { volume: { claimName: store.volume?.claimName ?? storeClaimNameOf(instance) } };
}

export function addressOf({ s3 }: ExistingStore): StoreAddress {
  if (!s3) return { kind: 'volume' };
  const { bucket, prefix = '', endpoint, region, pathStyle, maxParts } = s3;
  return { kind: 's3', bucket, prefix, endpoint, region, pathStyle, maxParts, hasCa: s3.caSecretName !== undefined };
}
