/** Sizes the containers that the user did not size, so that the namespace admits them. What it admits stays as it is. */
import type { V1ResourceRequirements } from '@kubernetes/client-node';
import type { Spec } from '../../crds/persistentkv.ts';
import { GIB, MIB, quantityOf, spelled } from '../../crds/quantity.ts';
import {
  amountIn,
  NO_LIMITS,
  rangeOf,
  RESOURCE_NAMES,
  roomLeft,
  roomPerMember,
  withDefaults,
  type NamespaceLimits,
  type Requirements,
  type ResourceName,
  type Room,
} from './namespace-limits.ts';

export interface Sizing {
  /** What it gets where nothing is in the way. */
  readonly usual: Requirements;
  /** No quota makes it smaller than this. It waits for room instead. */
  readonly least: Requirements;
  /** What the user has set. It is never changed, and the rest is made to agree with it. */
  readonly given?: Requirements;
}

interface Bounds {
  readonly min: number;
  readonly max: number;
  readonly ratio: number;
  readonly room: Room;
}

interface Scale {
  /** Amounts that we make up are multiples of this. */
  readonly unit: number;
  /** For a namespace that demands a limit, and has no default for it. */
  readonly limit: number;
  /** How much to take of a room that is too small. Less CPU only costs time, so some is left for other pods. */
  readonly share: number;
  readonly spell: (amount: number) => string;
}

const BYTES = { unit: MIB, share: 1, spell: quantityOf };
const SCALES: Readonly<Record<ResourceName, Scale>> = {
  cpu: { unit: 0.001, limit: 1, share: 0.5, spell: (amount) => `${Math.round(amount * 1000)}m` },
  memory: { ...BYTES, limit: 512 * MIB },
  'ephemeral-storage': { ...BYTES, limit: GIB },
};

function clamp(amount: number, min: number, max: number): number {
  return Math.min(Math.max(amount, min), max);
}

/** In coarse steps (128, 192, 256, 384), so that a CronJob is not written again for every pod that comes or goes. */
function shrunk(amount: number, room: number, least: number | undefined, { unit, share }: Scale): number {
  if (amount <= room || least === undefined) return amount;
  const units = Math.max(1, (room * share) / unit);
  const power = 2 ** Math.floor(Math.log2(units));
  return clamp(Math.floor(units >= 1.5 * power ? 1.5 * power : power) * unit, least, amount);
}

/** The API server compares in floating point, so a ratio that is not whole must be met with a unit to spare. */
function leastRequestFor(limit: number, ratio: number, { unit }: Scale): number {
  return (Math.ceil(limit / ratio / unit - 1e-9) + (Number.isInteger(ratio) ? 0 : 1)) * unit;
}

/** `admitted` is what the container would have if we changed nothing. */
function fitOne(name: ResourceName, admitted: Requirements, { least, given }: Sizing, bounds: Bounds): Partial<Room> {
  const { min, max, ratio, room } = bounds;
  const scale = SCALES[name];
  const givenRequest = amountIn(given?.requests, name);
  // A quota counts ephemeral storage where it is stated, and does not demand it.
  const needsLimit = max < Infinity || ratio < Infinity || (room.limit < Infinity && name !== 'ephemeral-storage');
  const needsRequest = min > 0 || needsLimit || (room.request < Infinity && name !== 'ephemeral-storage');

  const usualLimit = amountIn(admitted.limits, name) ?? (needsLimit ? scale.limit : undefined);
  let limit = amountIn(given?.limits, name);
  if (limit === undefined && usualLimit !== undefined) {
    const roomForLimit = Math.min(room.limit, ratio < Infinity ? room.request * ratio : Infinity);
    limit = clamp(shrunk(usualLimit, roomForLimit, amountIn(least.limits, name), scale), min, max);
    if (givenRequest !== undefined) {
      const most = ratio < Infinity ? givenRequest * Math.floor(ratio) : Infinity;
      limit = limit > givenRequest * ratio ? most : Math.max(limit, givenRequest);
    }
  }

  const leastRequest = amountIn(least.requests, name);
  const usualRequest = amountIn(admitted.requests, name) ?? (needsRequest ? (leastRequest ?? 0) : undefined);
  if (givenRequest !== undefined || usualRequest === undefined) return { request: givenRequest, limit };
  const request = Math.max(shrunk(usualRequest, room.request, leastRequest, scale), min);
  if (limit === undefined) return { request };
  const isTooLow = ratio < Infinity && limit > request * ratio;
  return { request: Math.min(isTooLow ? leastRequestFor(limit, ratio, scale) : request, limit), limit };
}

function fit(
  limits: NamespaceLimits,
  sizing: Sizing,
  boundsOf: (name: ResourceName) => Bounds,
): V1ResourceRequirements {
  const { usual, given } = sizing;
  const stated = {
    requests: spelled({ ...usual.requests, ...given?.requests }),
    limits: spelled({ ...usual.limits, ...given?.limits }),
  };
  const admitted = withDefaults(limits, stated);
  for (const name of RESOURCE_NAMES) {
    const { request, limit } = fitOne(name, admitted, sizing, boundsOf(name));
    if (request === amountIn(admitted.requests, name) && limit === amountIn(admitted.limits, name)) continue;
    // Both, or the one that is left out would be filled in from the other, or from a default.
    for (const [amounts, amount] of [
      [stated.requests, request],
      [stated.limits, limit],
    ] as const) {
      if (amount !== undefined && amount !== amountIn(amounts, name)) amounts[name] = SCALES[name].spell(amount);
    }
  }
  return stated;
}

/** For the only container of a pod that starts now. */
export function fitAlone(sizing: Sizing, limits: NamespaceLimits = NO_LIMITS): V1ResourceRequirements {
  return fit(limits, sizing, (name) => {
    const [own, pod] = [rangeOf(limits, 'Container', name), rangeOf(limits, 'Pod', name)];
    return {
      min: Math.max(own.min, pod.min),
      max: Math.min(own.max, pod.max),
      ratio: Math.min(own.ratio, pod.ratio),
      room: roomLeft(limits, name),
    };
  });
}

/** For a container that runs beside the server, and so has only what that and `beside` leave of a pod's maximum. */
export function fitSidecar(
  sizing: Sizing,
  spec: Spec,
  limits: NamespaceLimits = NO_LIMITS,
  beside?: Requirements,
): V1ResourceRequirements {
  const others = [spec.resources, ...(beside ? [beside] : [])].map((each) => withDefaults(limits, each));
  const taken = (field: 'requests' | 'limits', name: ResourceName): number =>
    others.reduce((sum, other) => sum + (amountIn(other[field], name) ?? 0), 0);
  return fit(limits, sizing, (name) => {
    const [own, pod] = [rangeOf(limits, 'Container', name), rangeOf(limits, 'Pod', name)];
    const { request, limit } = roomPerMember(limits, spec, name);
    const room = {
      request: request - taken('requests', name),
      limit: Math.min(limit, pod.max) - taken('limits', name),
    };
    return { ...own, ratio: Math.min(own.ratio, pod.ratio), room };
  });
}

/** For a container that runs before the server. The pod counts as the larger of the two. */
export function fitInit(sizing: Sizing, spec: Spec, limits: NamespaceLimits = NO_LIMITS): V1ResourceRequirements {
  return fit(limits, sizing, (name) => {
    const own = rangeOf(limits, 'Container', name);
    const max = Math.min(own.max, rangeOf(limits, 'Pod', name).max);
    return { ...own, max, room: roomPerMember(limits, spec, name) };
  });
}
