import type { Finding, Policy } from '../../crds/contract.ts';
import { forkSafeLimitMiB, forkSafeMemory } from '../../crds/fork-memory.ts';
import { formatBytes } from '../sizes.ts';

/** The container's memory limit. Its cgroup also knows of limits from a LimitRange or an in-place resize. */
export function containerMemoryLimit(): number | undefined {
  const limit = process.constrainedMemory();
  return limit > 0 && limit < Number.MAX_SAFE_INTEGER ? limit : undefined;
}

/** The default is the same in every mode, so that turning persistence on never evicts a key. */
export function maxMemoryOf({ maxMemory }: Pick<Policy, 'maxMemory'>, limit: number | undefined): number {
  return maxMemory ?? (limit === undefined ? 0 : forkSafeMemory(limit));
}

export function memoryWarnings(policy: Pick<Policy, 'mode' | 'maxMemory'>, limit: number | undefined): Finding[] {
  if (limit === undefined || policy.maxMemory === undefined || policy.mode === 'None') return [];
  if (policy.maxMemory <= forkSafeMemory(limit)) return [];
  const message =
    `memory.max is ${formatBytes(policy.maxMemory)}, but the memory limit of ${formatBytes(limit)} has room for ` +
    `only ${formatBytes(forkSafeMemory(limit))} of data to be copied during a fork. Heavy writes during a snapshot ` +
    'or rewrite can get the pod OOM-killed. Remove memory.max, or raise resources.limits.memory to ' +
    `${forkSafeLimitMiB(policy.maxMemory)}Mi.`;
  return [{ reason: 'NoMemoryForFork', message }];
}
