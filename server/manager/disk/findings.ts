import type { Finding } from '../../../protocol/manager.ts';
import type { DiskFacts, DiskPlan } from './plan.ts';

const WARN_ABOVE_PERCENT = 70;
const ADVICE = 'Raise spec.storage.size, set storage.autoGrow, or delete files other than dump.rdb and appendonlydir';

/** What users are told about the volume. No message holds a figure that changes, so status holds still. */
export interface DiskFindings {
  /** Why the data is not as safe as promised. */
  readonly fault?: Finding;
  readonly unsaved?: Finding;
  readonly warnings: readonly Finding[];
}

export function describeDisk(facts: DiskFacts, plan: DiskPlan): DiskFindings {
  const fault = facts.source === 'aof' ? aofFault(facts, plan) : snapshotFault(facts, plan);
  const inMemoryAlone =
    facts.aofState === 'failing' ||
    facts.aofState === 'damaged' ||
    facts.aofState === 'stalled' ||
    (facts.source === 'rdb' && fault !== undefined && (facts.info.changesSinceSnapshot > 0 || facts.snapshotMissing));
  return { fault, unsaved: inMemoryAlone ? fault : undefined, warnings: [...warnings(facts, plan)] };
}

function aofFault(facts: DiskFacts, plan: DiskPlan): Finding | undefined {
  const refused = 'Writes are refused (MISCONF or NOREPLICAS) but reads still work';
  const keepPod = 'Some acknowledged writes are only in memory: do not delete the pod.';
  if (facts.aofState === 'failing' && !plan.full) {
    const message = `The engine cannot write to its AOF. ${keepPod} ${refused}. The pod's log has the disk's error.`;
    return { reason: 'WriteError', message };
  }
  if (facts.aofState === 'damaged') {
    const message = `A full disk or a deleted file has damaged the AOF, and a rewrite must replace it. ${keepPod} ${refused}.`;
    return plan.rewriteFits ? { reason: 'Mending', message } : { reason: 'DiskFull', message: `${message} ${ADVICE}.` };
  }
  if (facts.aofState === 'stalled') {
    const message = `After a write error the engine must save a snapshot and restart. The manager does this automatically. ${keepPod} ${refused}.`;
    return plan.snapshotFits
      ? { reason: 'Mending', message }
      : { reason: 'DiskFull', message: `${message} ${ADVICE}.` };
  }
  if (plan.full) {
    const state = facts.aofState === 'failing' ? keepPod : 'Every acknowledged write is on the disk.';
    return { reason: 'DiskFull', message: `The disk is full. ${state} ${refused}. ${ADVICE}; writes then resume.` };
  }
  if (facts.aofState !== 'none') {
    const message = `The AOF is being repaired after a full disk or another write error. ${refused} until that ends.`;
    return { reason: 'Mending', message };
  }
  return plan.snapshotFits ? snapshotFault(facts, plan) : undefined;
}

function snapshotFault({ source, info, policy }: DiskFacts, plan: DiskPlan): Finding | undefined {
  if (source === 'none') return undefined;
  if (!plan.snapshotFits && !plan.unsure) {
    const writes = policy.stopWritesOnError ? 'are refused (NOREPLICAS) once a snapshot is due' : 'go on, unsaved';
    return { reason: 'DiskFull', message: `The disk is too full for a snapshot. Writes ${writes}. ${ADVICE}.` };
  }
  if (info.snapshotFailed && policy.hasSaveRules) {
    const writes = policy.stopWritesOnError ? ' Writes are refused (MISCONF) until one succeeds.' : '';
    return {
      reason: 'SnapshotFailed',
      message: `The last snapshot failed; the pod's log says why.${writes} Fix the cause, and it is tried again within seconds.`,
    };
  }
  return undefined;
}

function* warnings({ source, size, free, policy }: DiskFacts, plan: DiskPlan): Generator<Finding> {
  if (source === 'none') return;
  if ((size - free) / size > WARN_ABOVE_PERCENT / 100) {
    yield { reason: 'DiskFilling', message: `The volume is more than ${WARN_ABOVE_PERCENT}% full. ${ADVICE}.` };
  }
  if (source !== 'aof' || plan.unsure) return;
  if (!plan.rewriteFits) {
    const message = `Rewrites are on hold because the next would not fit, so the AOF only grows. ${ADVICE}.`;
    yield { reason: 'NoRoomForRewrite', message };
  }
  if (!plan.snapshotFits && policy.hasSaveRules) {
    const message = `Snapshots are on hold because the next would not fit. The AOF still holds every write. ${ADVICE}.`;
    yield { reason: 'NoRoomForSnapshot', message };
  }
}
