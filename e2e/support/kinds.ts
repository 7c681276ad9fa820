import type * as k8s from '@kubernetes/client-node';
import { API_VERSION, BACKUP_PLURAL, PLURAL, RESTORE_PLURAL } from '../../crds/names.ts';
import type { Spec } from '../../crds/persistentkv.ts';
import type { Status } from '../../crds/status.ts';
import type { LimitRange, NetworkPolicy } from '../../operator/kube/kinds.ts';
import type { Backup, Restore } from '../../operator/resources/jobs/kinds.ts';

export interface PersistentKV {
  readonly metadata: k8s.V1ObjectMeta;
  readonly spec: Spec;
  readonly status?: Status;
}

/** The objects, by kubectl's names for them. Fields typed as Date hold strings. */
export interface Kinds {
  configmap: k8s.V1ConfigMap;
  crd: k8s.V1CustomResourceDefinition;
  cronjob: k8s.V1CronJob;
  deployment: k8s.V1Deployment;
  endpointslice: k8s.V1EndpointSlice;
  event: k8s.CoreV1Event;
  job: k8s.V1Job;
  lease: k8s.V1Lease;
  limitrange: LimitRange;
  namespace: k8s.V1Namespace;
  networkpolicy: NetworkPolicy;
  node: k8s.V1Node;
  pdb: k8s.V1PodDisruptionBudget;
  pkv: PersistentKV;
  pkvbackup: Backup;
  pkvrestore: Restore;
  pod: k8s.V1Pod;
  pv: k8s.V1PersistentVolume;
  pvc: k8s.V1PersistentVolumeClaim;
  quota: k8s.V1ResourceQuota;
  secret: k8s.V1Secret;
  service: k8s.V1Service;
  statefulset: k8s.V1StatefulSet;
}

export type Kind = keyof Kinds;

/** Where each is listed, with `*` for the namespace. */
export const PATHS: Readonly<Record<Kind, string>> = {
  configmap: '/api/v1/namespaces/*/configmaps',
  crd: '/apis/apiextensions.k8s.io/v1/customresourcedefinitions',
  cronjob: '/apis/batch/v1/namespaces/*/cronjobs',
  deployment: '/apis/apps/v1/namespaces/*/deployments',
  endpointslice: '/apis/discovery.k8s.io/v1/namespaces/*/endpointslices',
  event: '/api/v1/namespaces/*/events',
  job: '/apis/batch/v1/namespaces/*/jobs',
  lease: '/apis/coordination.k8s.io/v1/namespaces/*/leases',
  limitrange: '/api/v1/namespaces/*/limitranges',
  namespace: '/api/v1/namespaces',
  networkpolicy: '/apis/networking.k8s.io/v1/namespaces/*/networkpolicies',
  node: '/api/v1/nodes',
  pdb: '/apis/policy/v1/namespaces/*/poddisruptionbudgets',
  pkv: `/apis/${API_VERSION}/namespaces/*/${PLURAL}`,
  pkvbackup: `/apis/${API_VERSION}/namespaces/*/${BACKUP_PLURAL}`,
  pkvrestore: `/apis/${API_VERSION}/namespaces/*/${RESTORE_PLURAL}`,
  pod: '/api/v1/namespaces/*/pods',
  pv: '/api/v1/persistentvolumes',
  pvc: '/api/v1/namespaces/*/persistentvolumeclaims',
  quota: '/api/v1/namespaces/*/resourcequotas',
  secret: '/api/v1/namespaces/*/secrets',
  service: '/api/v1/namespaces/*/services',
  statefulset: '/apis/apps/v1/namespaces/*/statefulsets',
};

export function parseList<K extends Kind>(json: string): Kinds[K][] {
  // oxlint-disable-next-line typescript/no-unsafe-assignment -- The API server has checked them against their schemas.
  const list: { items: Kinds[K][] } = JSON.parse(json);
  return list.items;
}
