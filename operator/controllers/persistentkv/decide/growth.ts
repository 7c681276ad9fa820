import { GROUP } from '../../../../crds/names.ts';
import { bytesOf, GIB, MIB, quantityOf } from '../../../../crds/quantity.ts';
import type { Report } from '../../../../protocol/manager.ts';
import type { Claim } from '../../../kube/kinds.ts';
import { unchangedSince } from '../../../kube/mutation.ts';
import type { Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { isOutdated } from '../storage/claims.ts';
import type { Write } from './write.ts';

/** Who wants the room: `spec.storage.size`, or `spec.storage.autoGrow`. */
type GrowthCause = 'size' | 'autoGrow';

export type Growth =
  | { readonly kind: 'None' | 'AtLimit' }
  | { readonly kind: 'Grow'; readonly growthCause: GrowthCause; readonly size: string; readonly write: Write }
  | { readonly kind: 'Growing'; readonly growthCause: GrowthCause; readonly size: string }
  | { readonly kind: 'Refused'; readonly growthCause: GrowthCause; readonly size: string; readonly cause: string };

/** The file system's size when the claim last grew. A report that still shows it is from before that step. */
export const GROWN_FROM = `${GROUP}/grown-from`;

/** Large, because some clouds allow one change to a volume in several hours. */
const STEP = 1.5;

function nextStep(capacity: number, limit: number): number {
  const unit = capacity >= GIB ? GIB : MIB;
  return Math.min(limit, Math.ceil((capacity * STEP) / unit) * unit);
}

function resizeError({ status }: Claim): string | undefined {
  const failure = status?.conditions?.find(
    ({ type }) => type === 'ControllerResizeError' || type === 'NodeResizeError',
  );
  return failure && (failure.message ?? failure.type);
}

function needsRoom(claim: Claim, volume: Report['volume'], atPercent: number): boolean {
  if (!volume || volume.size <= Number(claim.metadata.annotations?.[GROWN_FROM] ?? 0)) return false;
  return volume.short || 100 * volume.used >= atPercent * volume.size;
}

function grow(seen: Observation, claim: Claim, growthCause: GrowthCause, size: string): Growth {
  const { name } = claim.metadata;
  if (seen.expandable === false) {
    const className = claim.spec?.storageClassName;
    const cause = className ? `StorageClass ${className} does not allow volume expansion` : 'it has no StorageClass';
    return { kind: 'Refused', growthCause, size, cause };
  }
  const volume = reportOf(seen.contact)?.volume;
  const metadata = { ...unchangedSince(claim), annotations: volume && { [GROWN_FROM]: String(volume.size) } };
  const object = { metadata, spec: { resources: { requests: { storage: size } } } };
  const message = `Growing claim ${name} to ${size}, as spec.storage.${growthCause} asks.`;
  const event = { type: 'Normal', reason: 'ClaimGrowing', message } as const;
  return { kind: 'Grow', growthCause, size, write: { role: 'claim', verb: 'grow', object, event } };
}

export function decideGrowth(seen: Observation): Growth {
  const { claim } = seen.children;
  const { size, autoGrow } = seen.instance.spec.storage;
  if (claim?.status?.phase !== 'Bound') return { kind: 'None' };
  const capacity = bytesOf(claim.status.capacity?.storage ?? 0);
  const requested = bytesOf(claim.spec?.resources?.requests?.storage ?? 0);
  if (bytesOf(size) > Math.max(capacity, requested) && !isOutdated(seen)) {
    return grow(seen, claim, 'size', String(size));
  }
  if (requested > capacity) {
    const pending = {
      growthCause: bytesOf(size) > capacity ? 'size' : 'autoGrow',
      size: quantityOf(requested),
    } as const;
    const cause = resizeError(claim);
    return cause ? { kind: 'Refused', ...pending, cause } : { kind: 'Growing', ...pending };
  }
  if (!autoGrow || !needsRoom(claim, reportOf(seen.contact)?.volume, autoGrow.atPercent)) return { kind: 'None' };
  const limit = bytesOf(autoGrow.limit);
  return capacity >= limit ? { kind: 'AtLimit' } : grow(seen, claim, 'autoGrow', quantityOf(nextStep(capacity, limit)));
}
