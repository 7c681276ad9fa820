import { MIB } from '../crds/quantity.ts';
import { DATA_SHARE, memoryBudget, PROCESS_MEMORY } from './memory-budget.ts';

/** The most data that survives a fork within this memory limit. */
export function forkSafeMemory(limit: number): number {
  return memoryBudget(limit).data;
}

/** A memory limit, in MiB, within which this much data survives a fork. */
export function forkSafeLimitMiB(data: number): number {
  return Math.ceil((data / DATA_SHARE + PROCESS_MEMORY) / MIB) + 3;
}
