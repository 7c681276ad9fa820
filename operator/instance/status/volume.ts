/** Notices a data volume that is not the one it was. Such a volume looks new to the pod, so only the operator can tell. */
import { isReplicated } from '../../../crds/policy.ts';
import type { Status } from '../../../crds/status.ts';
import { timeOf } from '../../../crds/time.ts';
import { nameOf } from '../children/identity.ts';
import type { Instance } from '../instance.ts';
import type { Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { isPodWanted } from './conditions.ts';

export const VOLUME_REPLACED = 'VolumeReplaced';
const WARNED_FOR_MS = 7 * 24 * 3_600_000;

/** The pod or claim of a deleted namesake says nothing of the volume that this instance will get. */
export function isInitialized(seen: Observation): boolean {
  return reportOf(seen.contact)?.initialized === true && isPodWanted(seen) && seen.children.claim !== undefined;
}

export function volumeOf(seen: Observation): Status['volume'] {
  const before = seen.instance.status?.volume;
  const report = isInitialized(seen) ? reportOf(seen.contact) : undefined;
  // Data that has been replicated keeps its name when it moves to another volume.
  const { replication } = seen.instance.status ?? {};
  const isMember = isReplicated(seen.instance.spec, seen.instance.status);
  const id = isMember ? replication?.history : (report?.member?.history ?? report?.volumeId);
  if (id === undefined || id === before?.id) return before;
  return before ? { id, replacedAt: timeOf(seen.now) } : { id };
}

function timeLeft(volume: Status['volume'], now: number): number | undefined {
  const left = Date.parse(volume?.replacedAt ?? '') + WARNED_FOR_MS - now;
  return left > 0 ? left : undefined;
}

/** When to look again, since no watch tells that the warning has had its time. */
export function untilReplacementIsOld({ status }: Instance, now: number): number | undefined {
  return timeLeft(status?.volume, now);
}

export function replacementWarning(seen: Observation): string | undefined {
  const volume = volumeOf(seen);
  if (timeLeft(volume, seen.now) === undefined) return undefined;
  const fact = `Claim ${nameOf('claim', seen.instance)} was found replaced or wiped at ${volume?.replacedAt}`;
  const source = seen.instance.spec.backup?.continuous
    ? 'to the end of the window before then in status.archive'
    : 'of a backup from before then';
  return `${fact}, without the data that it held. A PersistentKVRestore ${source} brings the data back.`;
}
