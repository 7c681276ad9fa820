import { awaitsFirstCopy } from '../../../resources/standby.ts';
import type { Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { BOOTSTRAPPING } from '../status/bootstrapping.ts';

/** By the primary's own word. The status alone also says so of a volume that has yet to be read. */
export function isEmptyStandby({ instance, contact }: Observation): boolean {
  return reportOf(contact)?.serving.reason === BOOTSTRAPPING && awaitsFirstCopy(instance);
}
