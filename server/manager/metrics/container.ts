/** The container's memory and CPU. */
import { numberAfter, readKernelFile } from '../../io/kernel-files.ts';
import { KiB } from '../../io/sizes.ts';
import { containerMemoryLimit } from '../config/memory.ts';
import type { Page } from './page.ts';
import type { Sample } from './sample.ts';

/** For cgroup v2, and for v1. */
const CPU_STAT_PATHS = ['/sys/fs/cgroup/cpu.stat', '/sys/fs/cgroup/cpu/cpu.stat'];

export function writeThrottling(page: Page): void {
  const stat = CPU_STAT_PATHS.map(readKernelFile).find(Boolean) ?? '';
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
  const manager = (numberAfter('RssAnon:', readKernelFile('/proc/self/status') ?? '') ?? resident / KiB) * KiB;
  page.gauge(
    'persistentkv_memory_headroom_bytes',
    'What the limit leaves for copy-on-write, after the engine and the manager.',
    Math.max(0, limit - sample.count('used_memory_rss') - manager),
  );
}
