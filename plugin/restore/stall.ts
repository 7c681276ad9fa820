import { STALL_REASONS, type Report } from '../../protocol/manager.ts';

/** Why the engine cannot be stopped with its data safe, which a restore and an import begin with. */
export function stallObstacleOf(report: Report | undefined): string | undefined {
  const { reason = '', message } = report?.serving ?? {};
  // An engine whose writes are paused still answers, and can save.
  if (!STALL_REASONS.has(reason) || reason === 'WritesPaused') return undefined;
  return `The engine must stop before its data is replaced, and cannot now. ${message}`;
}
