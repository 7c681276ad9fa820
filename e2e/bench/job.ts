import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { JobSpec, Result } from '../../protocol/jobs.ts';
import { childrenOf } from '../../server/engine/process.ts';
import type { Jobs } from '../integration/support/jobs.ts';
import type { Manager } from '../integration/support/manager.ts';

export interface Measured {
  readonly seconds: number;
  readonly peakMiB: number;
  readonly result: Result;
}

export async function peakOf(pid: number): Promise<number> {
  const status = await readFile(`/proc/${pid}/status`, 'latin1').catch(() => '');
  return Number(/^VmHWM:\s+(\d+)/m.exec(status)?.[1] ?? 0) / 1024;
}

/** From the start of the process to its end. Memory is its peak and its largest child's, as if they had coincided. */
export async function runJob(jobs: Jobs, order: JobSpec, manager: Manager): Promise<Measured> {
  const { child, ended } = await jobs.start(order, manager);
  const started = performance.now();
  const endedAt = ended.then(() => performance.now());
  const peak = { own: 0, child: 0 };
  for (const pid = child.pid ?? 0; child.exitCode === null && child.signalCode === null; await sleep(200)) {
    peak.own = Math.max(peak.own, await peakOf(pid));
    for (const below of childrenOf(pid)) {
      // Between its fork and its exec, a child shows the memory of its parent.
      const program = await readFile(`/proc/${below}/comm`, 'latin1').catch(() => '');
      if (program.startsWith('valkey')) peak.child = Math.max(peak.child, await peakOf(below));
    }
  }
  const { result, code, log } = await ended;
  assert.ok(code === 0 && result !== undefined, log);
  return { seconds: ((await endedAt) - started) / 1000, peakMiB: peak.own + peak.child, result };
}
