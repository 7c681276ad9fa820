import { MIB } from './quantity.ts';

/** The manager, and the engine before it holds a key. */
const OVERHEAD = 64 * MIB;

/**
 * If every page is written during a fork, the data is in memory twice. The rest is for fragmentation, page tables
 * and buffers, which maxmemory does not count.
 */
const SHARE = 0.42;

/** The most data that survives a fork within this memory limit. */
export function forkSafeMemory(limit: number): number {
  return Math.max(1, Math.floor(((limit - OVERHEAD) * SHARE) / MIB)) * MIB;
}

/** A memory limit, in MiB, within which this much data survives a fork. */
export function forkSafeLimitMiB(data: number): number {
  return Math.ceil((data / SHARE + OVERHEAD) / MIB) + 3;
}
