import { ROLE_LABEL } from '../../../crds/names.ts';
import { podNameOf, type Observation } from '../observation.ts';
import type { Write } from './write.ts';

/** Service NAME-ro selects by this label, and by readiness, which a replica loses by itself when it falls behind. */
export function roleWrites(member: Observation): Write[] {
  const { status } = member.instance;
  const { pod } = member.children;
  if (!pod || pod.metadata.deletionTimestamp) return [];
  const isReplica = status?.members?.some(({ name, inSync }) => name === podNameOf(member) && inSync);
  const isPrimary = status?.replication?.leader?.pod === podNameOf(member);
  const role = isPrimary ? 'primary' : isReplica ? 'replica' : 'none';
  if ((pod.metadata.labels?.[ROLE_LABEL] ?? 'none') === role) return [];
  const { name, namespace, uid } = pod.metadata;
  return [
    { role: 'pod', verb: 'patch', object: { metadata: { name, namespace, uid, labels: { [ROLE_LABEL]: role } } } },
  ];
}
