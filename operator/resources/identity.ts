/** The names, labels and owner of an instance's children. */
import type { V1OwnerReference } from '@kubernetes/client-node';
import * as kinds from '../kube/kinds.ts';
import type { Kind, KubeObject, Metadata, Wire } from '../kube/kinds.ts';
import { PERSISTENT_KV, primaryOrdinalOf, type PersistentKV } from './persistentkv.ts';

export const CLAIM_TEMPLATE = 'data';

export const CHILDREN = {
  auth: { kind: kinds.SECRET, name: (instance: string) => `${instance}-auth` },
  /** One for each user, whose name is appended to this. */
  user: { kind: kinds.SECRET, name: (instance: string) => `${instance}-user` },
  credentials: { kind: kinds.SECRET, name: (instance: string) => `${instance}-manager` },
  config: { kind: kinds.CONFIG_MAP, name: (instance: string) => `${instance}-config` },
  service: { kind: kinds.SERVICE, name: (instance: string) => instance },
  readService: { kind: kinds.SERVICE, name: (instance: string) => `${instance}-ro` },
  sentinelService: { kind: kinds.SERVICE, name: (instance: string) => `${instance}-sentinel` },
  headless: { kind: kinds.SERVICE, name: (instance: string) => `${instance}-headless` },
  statefulSet: { kind: kinds.STATEFUL_SET, name: (instance: string) => instance },
  budget: { kind: kinds.DISRUPTION_BUDGET, name: (instance: string) => instance },
  networkPolicy: { kind: kinds.NETWORK_POLICY, name: (instance: string) => instance },
  claim: { kind: kinds.CLAIM, name: (instance: string, ordinal: number) => `${CLAIM_TEMPLATE}-${instance}-${ordinal}` },
  pod: { kind: kinds.POD, name: (instance: string, ordinal: number) => `${instance}-${ordinal}` },
} as const;

export type Role = keyof typeof CHILDREN;
export type Child<R extends Role> = NonNullable<(typeof CHILDREN)[R]['kind']['shape']>;
export type Children = { readonly [R in Role]?: Child<R> };

export function kindOf<R extends Role>(role: R): Kind<Child<R>> {
  const children: { readonly [Each in Role]: { readonly kind: Kind<Child<Each>> } } = CHILDREN;
  return children[role].kind;
}

export const NAME_LABEL = 'app.kubernetes.io/name';
export const COMPONENT_LABEL = 'app.kubernetes.io/component';
export const INSTANCE_LABEL = 'app.kubernetes.io/instance';
export const MANAGED_BY_LABEL = 'app.kubernetes.io/managed-by';
export const MANAGED_BY = 'persistentkv';

/** A pod or claim is the primary's, unless another is named. */
export function nameOf(role: Role, instance: PersistentKV, ordinal: number = primaryOrdinalOf(instance)): string {
  return CHILDREN[role].name(instance.metadata.name, ordinal);
}

export function serviceHostOf(instance: PersistentKV): string {
  return `${nameOf('service', instance)}.${instance.metadata.namespace}.svc`;
}

/** These are also the StatefulSet's selector, which can never change. */
export function labelsOf({ metadata }: PersistentKV): Record<string, string> {
  return {
    [NAME_LABEL]: 'persistentkv',
    [COMPONENT_LABEL]: 'server',
    [INSTANCE_LABEL]: metadata.name,
    [MANAGED_BY_LABEL]: MANAGED_BY,
  };
}

/** Selects the instance's own pods, and none of its Jobs'. */
export function selectorOf(instance: PersistentKV): string {
  return Object.entries(labelsOf(instance))
    .map(([name, value]) => `${name}=${value}`)
    .join(',');
}

export function ownerReferenceTo(
  owner: KubeObject,
  { apiVersion, kind }: Kind = PERSISTENT_KV,
): Wire<V1OwnerReference> {
  const { name, uid = '' } = owner.metadata;
  return { apiVersion, kind, name, uid, controller: true, blockOwnerDeletion: true };
}

export function ownedMetadata(role: Role, instance: PersistentKV): Metadata {
  return {
    name: nameOf(role, instance),
    namespace: instance.metadata.namespace,
    labels: labelsOf(instance),
    ownerReferences: [ownerReferenceTo(instance)],
  };
}

/** A GitOps tool that finds an object with an application's label, no owner and no source would prune it. */
export const NEVER_PRUNE: Readonly<Record<string, string>> = {
  'argocd.argoproj.io/compare-options': 'IgnoreExtraneous',
  'argocd.argoproj.io/sync-options': 'Prune=false,Delete=false',
  'kustomize.toolkit.fluxcd.io/prune': 'disabled',
};

export const EXCLUDE_LABEL = 'velero.io/exclude-from-backup';

/**
 * For objects that name the instance's uid and namespace, or let a pod act for it. A copy of one would write to the
 * original's backups, or restore into the original. The operator makes them anew.
 */
export const NEVER_SAVE: Readonly<Record<string, string>> = { [EXCLUDE_LABEL]: 'true' };

export function unsavedMetadata(role: Role, instance: PersistentKV): Metadata {
  return { ...ownedMetadata(role, instance), labels: { ...labelsOf(instance), ...NEVER_SAVE } };
}

export const RESTORE_NAME_LABEL = 'velero.io/restore-name';

/** Velero labels each object that it brings back. */
export function isFromVelero({ metadata }: KubeObject): boolean {
  return metadata.labels?.[RESTORE_NAME_LABEL] !== undefined;
}
