import { ROLE_LABEL } from '../../../../crds/names.ts';
import { POD_NAME_LABEL, serviceOf } from '../../../resources/services.ts';
import { membersOf, podNameOf, type Observation } from '../observation.ts';
import { ensure, type Write } from './write.ts';

function roleOf(member: Observation): 'primary' | 'replica' | 'none' {
  const { replication, members = [] } = member.instance.status ?? {};
  const pod = podNameOf(member);
  if (replication?.leader?.pod === pod) return 'primary';
  return members.some(({ name, inSync }) => name === pod && inSync) ? 'replica' : 'none';
}

/** Service NAME-ro selects by this label, and by readiness, which a replica loses by itself when it falls behind. */
export function roleWrites(member: Observation): Write[] {
  const { pod } = member.children;
  if (!pod || pod.metadata.deletionTimestamp) return [];
  const role = roleOf(member);
  if ((pod.metadata.labels?.[ROLE_LABEL] ?? 'none') === role) return [];
  const { name, namespace, uid } = pod.metadata;
  return [
    { role: 'pod', verb: 'patch', object: { metadata: { name, namespace, uid, labels: { [ROLE_LABEL]: role } } } },
  ];
}

/** All that is written for a paused instance: clients must find the primary, which an election can still change. */
export function routingWrites(seen: Observation): Write[] {
  const { instance, children } = seen;
  if (!instance.status?.replication) return [];
  const wanted = serviceOf(instance);
  const selected = children.service?.spec?.selector?.[POD_NAME_LABEL];
  const hasMoved = selected !== undefined && selected !== wanted.spec?.selector?.[POD_NAME_LABEL];
  return [...(hasMoved ? ensure('service', wanted, children.service) : []), ...membersOf(seen).flatMap(roleWrites)];
}
