import { readFile } from 'node:fs/promises';
import type { Finding, Report } from '../../protocol/manager.ts';

export const OVERCOMMIT_PATH = '/proc/sys/vm/overcommit_memory';
export const HUGE_PAGES_PATH = '/sys/kernel/mm/transparent_hugepage/enabled';

/** The node's settings. Sandboxed runtimes hide these files, and some kernels have no huge pages. */
export async function readKernelSettings(): Promise<Report['kernel']> {
  const [overcommit, hugePages] = await Promise.all(
    [OVERCOMMIT_PATH, HUGE_PAGES_PATH].map((path) => readFile(path, 'utf8').catch(() => undefined)),
  );
  return {
    overcommitMemory: overcommit === undefined ? undefined : Number(overcommit),
    transparentHugePages: /\[(\w+)\]/.exec(hugePages ?? '')?.[1],
  };
}

export function kernelWarnings({ overcommitMemory }: Report['kernel']): Finding[] {
  if (overcommitMemory === undefined || overcommitMemory === 1) return [];
  const message =
    `The node has vm.overcommit_memory=${overcommitMemory}, so it may refuse the fork for a snapshot or rewrite. ` +
    'Set it to 1 on the node, or set spec.kernel.overcommitMemory.';
  return [{ reason: 'OvercommitOff', message }];
}
