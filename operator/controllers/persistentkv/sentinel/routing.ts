/** Which pods Service NAME-sentinel leads to. */
import { SENTINEL_LABEL } from '../../../../crds/names.ts';
import { sentinelServiceOf } from '../../../resources/services.ts';
import { ensure, type Write } from '../decide/write.ts';
import { podNameOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';

/**
 * Kubernetes keeps the pod of a dead node in a Service for most of a minute, just when every client asks for the new
 * primary. If no member at all answers, it is the operator that is cut off.
 */
function isLost(member: Observation): boolean {
  const { members = [] } = member.instance.status ?? {};
  const silent = members.filter(({ role }) => role === 'Unreachable');
  return silent.length < members.length && silent.some(({ name }) => name === podNameOf(member));
}

/** Undefined while that is not known. */
function answersClients(member: Observation): boolean | undefined {
  if (!member.instance.spec.sentinel || isLost(member)) return false;
  const report = reportOf(member.contact);
  return report && report.sentinel?.listening === true;
}

export function sentinelLabelWrites(member: Observation): Write[] {
  const { pod } = member.children;
  const answers = answersClients(member);
  if (!pod || pod.metadata.deletionTimestamp || answers === undefined) return [];
  if ((pod.metadata.labels?.[SENTINEL_LABEL] === 'true') === answers) return [];
  const { name, namespace, uid } = pod.metadata;
  const labels = { [SENTINEL_LABEL]: String(answers) };
  return [{ role: 'pod', verb: 'patch', object: { metadata: { name, namespace, uid, labels } } }];
}

export function sentinelServiceWrites({ instance, children: { sentinelService: live } }: Observation): Write[] {
  if (instance.spec.sentinel) return ensure('sentinelService', sentinelServiceOf(instance), live);
  return live ? [{ role: 'sentinelService', verb: 'delete', object: live, only: 'same object' }] : [];
}
