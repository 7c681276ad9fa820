/** What a namespace's LimitRanges and ResourceQuotas demand of a pod, as numbers. */
import type {
  V1LimitRangeItem,
  V1ResourceRequirements,
  V1ScopedResourceSelectorRequirement,
} from '@kubernetes/client-node';
import type { Spec } from '../../crds/persistentkv.ts';
import { parseQuantity, spelled, type Quantity } from '../../crds/quantity.ts';
import type { LimitRange, ResourceQuota } from '../kube/kinds.ts';

export interface NamespaceLimits {
  readonly ranges: readonly LimitRange[];
  readonly quotas: readonly ResourceQuota[];
}

export const NO_LIMITS: NamespaceLimits = { ranges: [], quotas: [] };

export const RESOURCE_NAMES = ['cpu', 'memory', 'ephemeral-storage'] as const;
export type ResourceName = (typeof RESOURCE_NAMES)[number];

type Amounts = Partial<Record<ResourceName, Quantity>>;

/** A container's resources, or a field of the spec that is like them. */
export interface Requirements {
  readonly requests?: Amounts;
  readonly limits?: Amounts;
}

export function amountIn(amounts: Partial<Record<string, Quantity>> | undefined, name: string): number | undefined {
  const amount = amounts?.[name];
  return amount === undefined ? undefined : parseQuantity(amount);
}

function itemsOf({ ranges }: NamespaceLimits, type: 'Container' | 'Pod'): V1LimitRangeItem[] {
  return ranges.flatMap(({ spec }) => spec?.limits ?? []).filter((item) => item.type === type);
}

interface Range {
  readonly min: number;
  readonly max: number;
  /** Of the limit to the request. */
  readonly ratio: number;
}

export function rangeOf(limits: NamespaceLimits, type: 'Container' | 'Pod', name: ResourceName): Range {
  const all = (field: 'min' | 'max' | 'maxLimitRequestRatio'): number[] =>
    itemsOf(limits, type).flatMap((item) => amountIn(item[field], name) ?? []);
  return {
    min: Math.max(0, ...all('min')),
    max: Math.min(...all('max')),
    ratio: Math.min(...all('maxLimitRequestRatio')),
  };
}

/** What a container has once it is admitted. A request that is absent follows the container's own limit first. */
export function withDefaults(
  limits: NamespaceLimits,
  { requests, limits: own }: Requirements = {},
): V1ResourceRequirements {
  return itemsOf(limits, 'Container').reduce<V1ResourceRequirements>(
    (filled, item) => ({
      requests: { ...item.defaultRequest, ...filled.requests },
      limits: { ...defaultLimitsOf(item), ...filled.limits },
    }),
    { requests: { ...spelled({ ...own }), ...spelled({ ...requests }) }, limits: spelled({ ...own }) },
  );
}

/** client-node's model calls the field `_default`. */
function defaultLimitsOf(item: V1LimitRangeItem & { default?: Record<string, string> }): Record<string, string> {
  return item.default ?? {};
}

/** None of our pods has a deadline of its own, is without requests, or has an affinity across namespaces. */
function isInScope(
  { scopeName, operator, values = [] }: V1ScopedResourceSelectorRequirement,
  priorityClass: string | undefined,
): boolean {
  if (scopeName !== 'PriorityClass') return scopeName === 'NotTerminating' || scopeName === 'NotBestEffort';
  const isListed = priorityClass !== undefined && (values.length === 0 || values.includes(priorityClass));
  return operator === 'In' || operator === 'Exists' ? isListed : !isListed;
}

function quotasFor({ quotas }: NamespaceLimits, priorityClass: string | undefined): ResourceQuota[] {
  return quotas.filter(({ spec: { scopes = [], scopeSelector } = {} }) => {
    const plain = scopes.map((scopeName) => ({ scopeName, operator: 'Exists' }));
    return [...plain, ...(scopeSelector?.matchExpressions ?? [])].every((scope) => isInScope(scope, priorityClass));
  });
}

/** Infinite where no quota counts it. */
export interface Room {
  readonly request: number;
  readonly limit: number;
}

function roomIn(quotas: readonly ResourceQuota[], name: ResourceName, countsUsed: boolean): Room {
  const least = (...keys: string[]): number =>
    Math.min(
      ...quotas.flatMap(({ spec, status }) =>
        keys.map((key) => (amountIn(spec?.hard, key) ?? Infinity) - ((countsUsed && amountIn(status?.used, key)) || 0)),
      ),
    );
  return { request: least(name, `requests.${name}`), limit: least(`limits.${name}`) };
}

/** What the quotas have left now, for a pod with no priority class. */
export function roomLeft(limits: NamespaceLimits, name: ResourceName): Room {
  return roomIn(quotasFor(limits, undefined), name, true);
}

/** What the quotas lack now for a Job whose pod has one container, such as `limits.memory`. */
export function shortagesFor(limits: NamespaceLimits, container: Requirements): string[] {
  const { requests, limits: own } = withDefaults(limits, container);
  const counts = ['pods', 'count/pods', 'count/jobs.batch'].filter((key) =>
    quotasFor(limits, undefined).some(
      ({ spec, status }) => (amountIn(status?.used, key) ?? 0) >= (amountIn(spec?.hard, key) ?? Infinity),
    ),
  );
  const amounts = RESOURCE_NAMES.flatMap((name) => {
    const room = roomLeft(limits, name);
    return [
      ...((amountIn(requests, name) ?? -Infinity) > room.request ? [`requests.${name}`] : []),
      ...((amountIn(own, name) ?? -Infinity) > room.limit ? [`limits.${name}`] : []),
    ];
  });
  return [...counts, ...amounts];
}

/** The most that each pod of an instance could ever get. What is in use changes, and a pod template must hold still. */
export function roomPerMember(limits: NamespaceLimits, { instances, pod }: Spec, name: ResourceName): Room {
  const { request, limit } = roomIn(quotasFor(limits, pod.priorityClassName), name, false);
  return { request: request / instances, limit: limit / instances };
}
