import { POD_NAME_LABEL, serviceOf } from '../../../resources/services.ts';
import { membersOf, type Observation } from '../observation.ts';
import { roleWrites } from './roles.ts';
import { ensure, type Write } from './write.ts';

/** All that is written for a paused instance: clients must find the primary, which an election can still change. */
export function routingWrites(seen: Observation): Write[] {
  const { instance, children } = seen;
  if (!instance.status?.replication) return [];
  const wanted = serviceOf(instance);
  const selected = children.service?.spec?.selector?.[POD_NAME_LABEL];
  const hasMoved = selected !== undefined && selected !== wanted.spec?.selector?.[POD_NAME_LABEL];
  return [...(hasMoved ? ensure('service', wanted, children.service) : []), ...membersOf(seen).flatMap(roleWrites)];
}
