import { API_VERSION, KIND, PAUSED_ANNOTATION, PLURAL } from '../../crds/names.ts';
import type { Spec } from '../../crds/persistentkv.ts';
import type { Condition, ConditionType, Status } from '../../crds/status.ts';
import { instancesOf } from '../../protocol/policy.ts';
import type { Kind, KubeObject, Metadata } from '../kube/kinds.ts';

/** A PersistentKV, as the API server serves it. */
export interface PersistentKV extends KubeObject {
  metadata: Metadata & { namespace: string; uid: string; generation: number; creationTimestamp: string };
  spec: Spec;
  status?: Status;
}

export const PERSISTENT_KV: Kind<PersistentKV> = { apiVersion: API_VERSION, kind: KIND, plural: PLURAL };

export function isPaused({ metadata }: PersistentKV): boolean {
  return metadata.annotations?.[PAUSED_ANNOTATION] === 'true';
}

/** Its pods are stopped for `spec.hibernate`, or are being stopped. */
export function isAsleep({ status }: PersistentKV): boolean {
  return status?.hibernation !== undefined && status.hibernation.phase !== 'Waking';
}

function ordinalOf(pod: string): number {
  return Number(pod.slice(pod.lastIndexOf('-') + 1));
}

/** The member that stands for the instance: its primary, or during an election the last one, or the one to refill. */
export function primaryOrdinalOf({ status }: PersistentKV): number {
  const { leader, election } = status?.replication ?? {};
  const pod = leader?.pod ?? election?.emptyPod ?? election?.former?.pod;
  return pod === undefined ? 0 : ordinalOf(pod);
}

/** A member that is scaled away keeps its pod until it is neither the primary nor a voter. */
export function podCountOf(instance: PersistentKV): number {
  const { voters = [], formerVoters = [] } = instance.status?.replication ?? {};
  const needed = [...voters, ...formerVoters].map((pod) => ordinalOf(pod) + 1);
  return Math.max(instancesOf(instance.spec, instance.status), primaryOrdinalOf(instance) + 1, ...needed);
}

export function conditionOf(status: Status | undefined, type: ConditionType): Condition | undefined {
  return status?.conditions?.find((condition) => condition.type === type);
}
