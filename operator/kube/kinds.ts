/** Kubernetes objects as they are on the wire, and where each kind is served. */
import type * as k8s from '@kubernetes/client-node';

/** client-node's models hold dates where JSON holds strings. */
export type Wire<T> = T extends Date ? string : T extends object ? { [Key in keyof T]: Wire<T[Key]> } : T;

/** A tree of `f:name`, `k:{key}` and `v:value` entries: the fields that one manager owns. */
export interface FieldSet {
  [entry: string]: FieldSet;
}

export interface FieldsEntry extends Omit<Wire<k8s.V1ManagedFieldsEntry>, 'fieldsV1'> {
  fieldsV1?: FieldSet;
}

export interface Metadata extends Omit<Wire<k8s.V1ObjectMeta>, 'managedFields'> {
  name: string;
  managedFields?: FieldsEntry[];
}

export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata: Metadata;
}

type Named<T> = Omit<Wire<T>, 'metadata'> & KubeObject;

export type Claim = Named<k8s.V1PersistentVolumeClaim>;
export type ConfigMap = Named<k8s.V1ConfigMap>;
export type DisruptionBudget = Named<k8s.V1PodDisruptionBudget>;
export type KubeEvent = Named<k8s.CoreV1Event>;
export type Lease = Named<k8s.V1Lease>;
export type LimitRange = Named<k8s.V1LimitRange>;
export type Pod = Named<k8s.V1Pod>;
export type ResourceQuota = Named<k8s.V1ResourceQuota>;
export type Secret = Named<k8s.V1Secret>;
export type Service = Named<k8s.V1Service>;
export type StatefulSet = Named<k8s.V1StatefulSet>;
export type StorageClass = Named<k8s.V1StorageClass>;

/** client-node's model calls `from` `_from`, which the API server would drop, and so admit everyone. */
export type IngressRule = Omit<k8s.V1NetworkPolicyIngressRule, '_from'> & { from: k8s.V1NetworkPolicyPeer[] };
export interface NetworkPolicy extends KubeObject {
  spec?: Omit<k8s.V1NetworkPolicySpec, 'ingress'> & { ingress?: IngressRule[] };
}

export interface Kind<T extends KubeObject = KubeObject> {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
  /** Never set. It ties the kind to its type. */
  readonly shape?: T;
}

export const CLAIM: Kind<Claim> = { apiVersion: 'v1', kind: 'PersistentVolumeClaim', plural: 'persistentvolumeclaims' };
export const CONFIG_MAP: Kind<ConfigMap> = { apiVersion: 'v1', kind: 'ConfigMap', plural: 'configmaps' };
export const DISRUPTION_BUDGET: Kind<DisruptionBudget> = {
  apiVersion: 'policy/v1',
  kind: 'PodDisruptionBudget',
  plural: 'poddisruptionbudgets',
};
export const EVENT: Kind<KubeEvent> = { apiVersion: 'v1', kind: 'Event', plural: 'events' };
export const LEASE: Kind<Lease> = { apiVersion: 'coordination.k8s.io/v1', kind: 'Lease', plural: 'leases' };
export const LIMIT_RANGE: Kind<LimitRange> = { apiVersion: 'v1', kind: 'LimitRange', plural: 'limitranges' };
export const NETWORK_POLICY: Kind<NetworkPolicy> = {
  apiVersion: 'networking.k8s.io/v1',
  kind: 'NetworkPolicy',
  plural: 'networkpolicies',
};
export const POD: Kind<Pod> = { apiVersion: 'v1', kind: 'Pod', plural: 'pods' };
export const RESOURCE_QUOTA: Kind<ResourceQuota> = {
  apiVersion: 'v1',
  kind: 'ResourceQuota',
  plural: 'resourcequotas',
};
export const SECRET: Kind<Secret> = { apiVersion: 'v1', kind: 'Secret', plural: 'secrets' };
export const SERVICE: Kind<Service> = { apiVersion: 'v1', kind: 'Service', plural: 'services' };
export const STATEFUL_SET: Kind<StatefulSet> = { apiVersion: 'apps/v1', kind: 'StatefulSet', plural: 'statefulsets' };
export const STORAGE_CLASS: Kind<StorageClass> = {
  apiVersion: 'storage.k8s.io/v1',
  kind: 'StorageClass',
  plural: 'storageclasses',
};

/** An object's address. A cluster-wide object has no namespace. */
export interface Address {
  readonly namespace?: string;
  readonly name: string;
}

export function keyOf({ namespace = '', name }: Address): string {
  return `${namespace}/${name}`;
}

export function addressOf(key: string): Required<Address> {
  const [namespace = '', name = ''] = key.split('/');
  return { namespace, name };
}
