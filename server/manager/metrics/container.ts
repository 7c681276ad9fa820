/** The container's memory and CPU. The kernel makes these files up on the spot, so reading them never blocks. */
import { readFileSync } from 'node:fs';
import { KiB } from '../../io/sizes.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import type { Page } from './page.ts';
import type { Sample } from './sample.ts';

/** For cgroup v2, and for v1. */
const CPU_STAT_PATHS = ['/sys/fs/cgroup/cpu.stat', '/sys/fs/cgroup/cpu/cpu.stat'];

function readFirst(paths: readonly string[]): string {
  for (const path of paths) {
    try {
      return readFileSync(path, 'latin1');
    } catch {
      // Sandboxed runtimes have none of them.
    }
  }
  return '';
}

function numberAfter(word: string, text: string): number | undefined {
  const digits = new RegExp(String.raw`^${word}\s+(\d+)`, 'm').exec(text)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

export function writeThrottling(page: Page): void {
  const stat = readFirst(CPU_STAT_PATHS);
  const microseconds = numberAfter('throttled_usec', stat) ?? (numberAfter('throttled_time', stat) ?? NaN) / 1000;
  page.counter(
    'persistentkv_cpu_periods_total',
    'Periods in which a CPU limit applied.',
    numberAfter('nr_periods', stat),
  );
  page.counter(
    'persistentkv_cpu_throttled_periods_total',
    'Periods in which the container used up its CPU limit.',
    numberAfter('nr_throttled', stat),
  );
  page.counter('persistentkv_cpu_throttled_seconds_total', 'Time spent waiting for that reason.', microseconds / 1e6);
}

export function writeMemory(page: Page, sample: Sample | undefined): void {
  const limit = containerMemoryLimit();
  const resident = process.memoryUsage.rss();
  page.gauge('persistentkv_manager_resident_memory_bytes', "The instance manager's own memory.", resident);
  page.gauge('persistentkv_memory_limit_bytes', "The container's memory limit.", limit);
  if (limit === undefined || sample === undefined) return;
  // The rest is the program's code, which the kernel drops before it kills anything.
  const manager = (numberAfter('RssAnon:', readFirst(['/proc/self/status'])) ?? resident / KiB) * KiB;
  page.gauge(
    'persistentkv_memory_headroom_bytes',
    'What the limit leaves for copy-on-write, after the engine and the manager.',
    Math.max(0, limit - sample.count('used_memory_rss') - manager),
  );
}
