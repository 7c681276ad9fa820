import type { ForkProtection } from '../crds/enums.ts';
import { MIB } from '../crds/quantity.ts';
import { DATA_SHARE, memoryBudget, PROCESS_MEMORY, THROTTLE_MEMORY, THROTTLE_SHARE } from './memory-budget.ts';

/** The most data that survives a fork within this memory limit. */
export function forkSafeMemory(limit: number, protection?: ForkProtection): number {
  return memoryBudget(limit, protection).data;
}

/** A memory limit, in MiB, within which this much data survives a fork. */
export function forkSafeLimitMiB(data: number, protection?: ForkProtection): number {
  const limit =
    protection === 'Throttle' ? data / THROTTLE_SHARE + THROTTLE_MEMORY : data / DATA_SHARE + PROCESS_MEMORY;
  return Math.ceil(limit / MIB) + 3;
}

/** The most data that fits this memory limit if a fork copies so many percent of it. */
export function allowedMemory(limit: number, copyOnWritePercent: number): number {
  const { data, fork } = memoryBudget(limit);
  const fitting = Math.floor((data + fork) / (1 + copyOnWritePercent / 100) / MIB) * MIB;
  return Math.min(fitting, forkSafeMemory(limit, 'Throttle'));
}
