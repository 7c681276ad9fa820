/** The conditions of an instance whose pods are stopped on purpose. */
import { HIBERNATED } from '../../../../crds/spec/hibernation.ts';
import type { ConditionType } from '../../../../crds/status.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import { isPaused } from '../../../resources/persistentkv.ts';
import type { StopRisk } from '../decide/restart.ts';
import { blockerOf, no, type ConditionValue, type Outcome } from '../status/outcome.ts';
import { CHANGING_STORAGE } from '../storage/plan.ts';

export const HIBERNATING = 'Hibernating';

type Conditions = Partial<Record<ConditionType, ConditionValue>>;

const MESSAGES = {
  StoppingReplicas: 'The replicas are stopping, and the primary follows. If that takes long, check their nodes.',
  StoppingPrimary: 'The primary is saving its data and stopping. If that takes long, check its node.',
  [HIBERNATED]: 'The instance has no pods, and keeps its volumes. To wake it, set spec.hibernate to false.',
};

function findingOf({ kind, clause }: StopRisk): Finding {
  return kind === 'Soon'
    ? { reason: HIBERNATING, message: `The instance hibernates once ${clause}` }
    : { reason: 'HibernationHeld', message: `The primary must stop for spec.hibernate, but ${clause}` };
}

function ofPhase({ seen, plan: { hibernation } }: Outcome): Conditions {
  const { status, risk } = hibernation;
  const delay = risk && no(findingOf(risk));
  if (!status || status.phase === 'Waking') return { PolicyApplied: delay };
  const isDone = status.phase === HIBERNATED;
  const finding = { reason: isDone ? HIBERNATED : HIBERNATING, message: MESSAGES[status.phase] };
  const unknown = { status: 'Unknown', ...finding } as const;
  // A primary that is held goes on serving, and its own conditions say what is wrong with it.
  if (delay) return { PolicyApplied: delay, Replicated: unknown };
  return {
    Ready: no(finding),
    PolicyApplied: { status: isDone ? 'True' : 'False', ...finding },
    Durable: unknown,
    ObjectivesMet: unknown,
    Replicated: unknown,
    Standby: seen.instance.spec.standby && no(finding),
  };
}

/** Those that take the place of the usual ones. */
export function hibernationConditionsOf(outcome: Outcome): Conditions {
  const conditions = ofPhase(outcome);
  const { change, finding } = outcome.plan.storage;
  const isChangeStuck = change !== undefined && finding !== undefined && finding.reason !== CHANGING_STORAGE;
  const hasMoreToSay = isPaused(outcome.seen.instance) || blockerOf(outcome) !== undefined || isChangeStuck;
  return hasMoreToSay ? { ...conditions, PolicyApplied: undefined } : conditions;
}
