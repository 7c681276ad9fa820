import type * as k8s from '@kubernetes/client-node';
import type { Spec } from '../../crds/persistentkv.ts';
import type { Status } from '../../crds/status.ts';

export interface PersistentKV {
  readonly metadata: k8s.V1ObjectMeta;
  readonly spec: Spec;
  readonly status?: Status;
}

/** What kubectl returns for each name. Fields typed as Date hold strings. */
export interface Kinds {
  configmap: k8s.V1ConfigMap;
  crd: k8s.V1CustomResourceDefinition;
  deployment: k8s.V1Deployment;
  endpointslice: k8s.V1EndpointSlice;
  event: k8s.CoreV1Event;
  lease: k8s.V1Lease;
  namespace: k8s.V1Namespace;
  node: k8s.V1Node;
  pdb: k8s.V1PodDisruptionBudget;
  pkv: PersistentKV;
  pod: k8s.V1Pod;
  pv: k8s.V1PersistentVolume;
  pvc: k8s.V1PersistentVolumeClaim;
  secret: k8s.V1Secret;
  service: k8s.V1Service;
  statefulset: k8s.V1StatefulSet;
}

export type Kind = keyof Kinds;

export function parseList<K extends Kind>(json: string): Kinds[K][] {
  // oxlint-disable-next-line typescript/no-unsafe-assignment -- The API server has checked them against their schemas.
  const list: { items: Kinds[K][] } = JSON.parse(json);
  return list.items;
}
