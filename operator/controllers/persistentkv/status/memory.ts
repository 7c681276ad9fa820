/** `status.memory`, and the warning about pods that cannot do what `spec.memory` asks. */
import { quantityOf } from '../../../../crds/quantity.ts';
import type { MemoryStatus } from '../../../../crds/spec/resources.ts';
import { nameOf } from '../../../resources/identity.ts';
import { membersOf, podNameOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';

export function memoryStatusOf({ instance, contact }: Observation): MemoryStatus | undefined {
  const report = reportOf(contact);
  // A pod that is starting does not know its maximum yet.
  if (!report?.serving.ok) return instance.status?.memory;
  const { max, forkProtection, copyOnWritePercent, allowedMax } = report.memory ?? {};
  if (max === undefined && copyOnWritePercent === undefined) return undefined;
  const spell = (bytes: number | undefined): string | undefined =>
    bytes === undefined ? undefined : quantityOf(bytes);
  return { max: spell(max), forkProtection, copyOnWritePercent, allowedMax: spell(allowedMax) };
}

export function throttlePendingWarning(seen: Observation): string | undefined {
  if (seen.instance.spec.memory.forkProtection !== 'Throttle') return undefined;
  const older = membersOf(seen).filter(({ contact }) => {
    const report = reportOf(contact);
    return report !== undefined && report.memory === undefined;
  });
  if (older.length === 0) return undefined;
  return (
    `memory.forkProtection has no effect on ${older.map(podNameOf).join(', ')}, whose instance manager is too old. ` +
    `To update it: kubectl rollout restart statefulset/${nameOf('statefulSet', seen.instance)}`
  );
}
