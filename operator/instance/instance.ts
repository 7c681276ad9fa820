import { API_VERSION, KIND, PAUSED_ANNOTATION, PLURAL } from '../../crds/names.ts';
import type { Spec } from '../../crds/persistentkv.ts';
import type { Condition, ConditionType, Status } from '../../crds/status.ts';
import type { Kind, KubeObject, Metadata } from '../runtime/kinds.ts';

/** A PersistentKV, as the API server serves it. */
export interface Instance extends KubeObject {
  metadata: Metadata & { namespace: string; uid: string; generation: number; creationTimestamp: string };
  spec: Spec;
  status?: Status;
}

export const INSTANCE: Kind<Instance> = { apiVersion: API_VERSION, kind: KIND, plural: PLURAL };

export function isPaused({ metadata }: Instance): boolean {
  return metadata.annotations?.[PAUSED_ANNOTATION] === 'true';
}

export function conditionOf(status: Status | undefined, type: ConditionType): Condition | undefined {
  return status?.conditions?.find((condition) => condition.type === type);
}
