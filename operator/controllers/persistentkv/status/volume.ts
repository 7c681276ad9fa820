/** Notices a data volume that is not the one it was. Such a volume looks new to the pod, so only the operator can tell. */
import type { Status } from '../../../../crds/status.ts';
import { timeOf } from '../../../../crds/time.ts';
import { isReplicated } from '../../../../protocol/policy.ts';
import { VOLUME_ID_ANNOTATION } from '../../../resources/config-map.ts';
import { isPodWanted, type Observation } from '../observation.ts';
import { isLoadingRestore, reportOf } from '../reports.ts';

/** The pod or claim of a deleted instance with the same name says nothing of the volume that this one will get. */
export function isInitialized(seen: Observation): boolean {
  return reportOf(seen.contact)?.initialized === true && isPodWanted(seen) && seen.children.claim !== undefined;
}

/** The volume that the instance was last known to have. */
export function knownVolumeOf({ instance, children }: Observation): Status['volume'] {
  const id = children.config?.metadata.annotations?.[VOLUME_ID_ANNOTATION];
  return instance.status?.volume ?? (id === undefined ? undefined : { id });
}

/** What the operator remembers, outside the volumes, of the instance's data. */
export function memoryOf(seen: Observation): Pick<Status, 'volume' | 'initialized'> {
  const isUsed = isInitialized(seen) || knownVolumeOf(seen) !== undefined;
  return { volume: volumeOf(seen), initialized: isUsed ? true : seen.instance.status?.initialized };
}

export function volumeOf(seen: Observation): Status['volume'] {
  const before = knownVolumeOf(seen);
  const report = isInitialized(seen) ? reportOf(seen.contact) : undefined;
  // Data that has been replicated keeps its name when it moves to another volume.
  const { replication } = seen.instance.status ?? {};
  const isMember = isReplicated(seen.instance.spec, seen.instance.status);
  const id = isMember ? replication?.history : (report?.member?.history ?? report?.volumeId);
  // Until a restore has ended, the report does not tell which moment it reached.
  const isLoading = !isMember && isLoadingRestore(report);
  if (id === undefined || id === before?.id || isLoading) return before;
  // A standby loses nothing with a volume: it copies its source again.
  return before && !seen.instance.spec.standby ? { id, replacedAt: timeOf(seen.now) } : { ...before, id };
}
