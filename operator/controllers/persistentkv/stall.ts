import type { KubeObject } from '../../kube/kinds.ts';
import { conditionOf, isAsleep } from '../../resources/persistentkv.ts';
import type { Observation } from './observation.ts';
import { podCondition } from './pod-state.ts';

/** A wait whose cause, if it has one, is told only in the Events of `subject`. */
interface Stall {
  readonly subject: KubeObject;
  readonly since: number;
}

export function stallOf({ instance, children }: Pick<Observation, 'instance' | 'children'>): Stall | undefined {
  const { statefulSet, pod, claim } = children;
  if (isAsleep(instance)) return undefined;
  if (!pod) {
    const ready = conditionOf(instance.status, 'Ready');
    return statefulSet && ready && { subject: statefulSet, since: Date.parse(ready.lastTransitionTime) };
  }
  if (pod.status?.phase !== 'Pending' || pod.metadata.deletionTimestamp) return undefined;
  const since = Date.parse(pod.metadata.creationTimestamp ?? '');
  const scheduled = podCondition(pod, 'PodScheduled');
  if (scheduled?.status === 'True') return { subject: pod, since };
  const waitsForVolume = !scheduled || /PersistentVolumeClaim|volume/i.test(scheduled.message ?? '');
  if (!waitsForVolume || claim?.status?.phase !== 'Pending') return undefined;
  return { subject: claim, since: Date.parse(claim.metadata.creationTimestamp ?? '') };
}
