import { ROLE_LABEL } from '../../../../crds/names.ts';
import { isReplicated } from '../../../../protocol/policy.ts';
import { canonical } from '../../../kube/digest.ts';
import type { Service } from '../../../kube/kinds.ts';
import type { PersistentKV } from '../../../resources/persistentkv.ts';
import { POD_NAME_LABEL, readServiceOf, serviceOf } from '../../../resources/services.ts';
import { membersOf, podNameOf, type Observation } from '../observation.ts';
import { podCondition } from '../pod-state.ts';
import { sentinelLabelWrites } from '../sentinel/routing.ts';
import { ensure, type Write } from './write.ts';

type ServiceRole = 'service' | 'readService';

/**
 * The API server may refuse what the user has asked of a Service, such as a node port that is taken. That must not keep
 * clients from a new primary, so the selector of such a Service moves by a write of its own.
 */
function writesFor(role: ServiceRole, instance: PersistentKV, live: Service | undefined, wanted: Service): Write[] {
  const { selector, publishNotReadyAddresses = null } = wanted.spec ?? {};
  const hasMoved = canonical(live?.spec?.selector) !== canonical(selector);
  if (!live || !instance.spec[role] || !hasMoved) return ensure(role, wanted, live);
  const { name, namespace, uid } = live.metadata;
  const removed = Object.fromEntries(Object.keys(live.spec?.selector ?? {}).map((key) => [key, null]));
  const spec = { selector: { ...removed, ...selector }, publishNotReadyAddresses };
  return [{ role, verb: 'patch', object: { metadata: { name, namespace, uid }, spec } }];
}

export function serviceWrites(role: ServiceRole, seen: Observation, wanted: Service): Write[] {
  return writesFor(role, seen.instance, seen.children[role], wanted);
}

/** Nothing, unless the Service selects a pod that is not the primary. */
export function serviceMoveOf(instance: PersistentKV, live: Service | undefined): Write[] {
  const wanted = serviceOf(instance);
  const selected = live?.spec?.selector?.[POD_NAME_LABEL];
  const hasMoved = selected !== undefined && selected !== wanted.spec?.selector?.[POD_NAME_LABEL];
  return hasMoved ? writesFor('service', instance, live, wanted) : [];
}

function roleOf(member: Observation): 'primary' | 'replica' | 'none' {
  const { replication, members = [] } = member.instance.status ?? {};
  const pod = podNameOf(member);
  if (replication?.leader?.pod === pod) return 'primary';
  return members.some(({ name, inSync }) => name === pod && inSync) ? 'replica' : 'none';
}

/** Service NAME-ro selects by this label, and by readiness, which a replica loses by itself when it falls behind. */
function roleWrites(member: Observation): Write[] {
  const { pod } = member.children;
  if (!pod || pod.metadata.deletionTimestamp) return [];
  const role = roleOf(member);
  if ((pod.metadata.labels?.[ROLE_LABEL] ?? 'none') === role) return [];
  const { name, namespace, uid } = pod.metadata;
  return [
    { role: 'pod', verb: 'patch', object: { metadata: { name, namespace, uid, labels: { [ROLE_LABEL]: role } } } },
  ];
}

/** It is an endpoint of the selector for replicas already, and is not about to go. */
function servesReads(member: Observation): boolean {
  const { pod } = member.children;
  if (!pod || pod.metadata.deletionTimestamp || member.ordinal >= member.instance.spec.instances) return false;
  const isLabelled = pod.metadata.labels?.[ROLE_LABEL] === 'replica';
  return isLabelled && roleOf(member) === 'replica' && podCondition(pod, 'Ready')?.status === 'True';
}

/** It outlasts the replicas, since clients know its name. */
function wantedReadService({ instance, children }: Observation, staying: readonly Observation[]): Service | undefined {
  const { spec, status } = instance;
  // The extra member of a change of storage is not there to stay.
  const hasReplicas = spec.instances > 1 || (isReplicated(spec, status) && !status?.storageChange);
  const isWanted = hasReplicas || (spec.readService ?? children.readService);
  return isWanted ? readServiceOf(instance, staying.some(servesReads)) : undefined;
}

/**
 * `staying` are the members that this pass does not restart. The Service falls back before the last replica loses its
 * label, and returns in the pass after the first has got it, so that it is never without an endpoint.
 */
export function readRoutingWrites(seen: Observation, staying: readonly Observation[]): Write[] {
  const wanted = wantedReadService(seen, staying);
  return [...(wanted ? serviceWrites('readService', seen, wanted) : []), ...staying.flatMap(roleWrites)];
}

/** All that is written for a paused instance: clients must find the primary, which an election can still change. */
export function routingWrites(seen: Observation): Write[] {
  const { instance, children } = seen;
  if (!instance.status?.replication) return [];
  const members = membersOf(seen);
  const readers = children.readService?.spec?.selector;
  const isOurs = readers?.[POD_NAME_LABEL] !== undefined || readers?.[ROLE_LABEL] !== undefined;
  const haveReadersMoved = isOurs && canonical(readers) !== canonical(wantedReadService(seen, members)?.spec?.selector);
  return [
    ...serviceMoveOf(instance, children.service),
    ...(haveReadersMoved ? readRoutingWrites(seen, members) : members.flatMap(roleWrites)),
    ...(instance.spec.sentinel ? members.flatMap(sentinelLabelWrites) : []),
  ];
}
