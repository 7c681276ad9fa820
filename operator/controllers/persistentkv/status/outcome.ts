import type { Condition } from '../../../../crds/status.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import { CHILDREN } from '../../../resources/identity.ts';
import type { Refusal } from '../apply.ts';
import type { Growth } from '../decide/growth.ts';
import type { Plan } from '../decide/plan.ts';
import type { Observation } from '../observation.ts';
import { WAITING_FOR_DELETION, type Blocker } from '../ownership.ts';

/** What a pass saw, decided and was refused: all that its status follows from. */
export interface Outcome {
  readonly seen: Observation;
  readonly plan: Plan;
  readonly refused: readonly Refusal[];
}

export type ConditionValue = Pick<Condition, 'status' | 'reason' | 'message'>;

export function no({ reason, message }: Finding): ConditionValue {
  return { status: 'False', reason, message };
}

export function refusalFinding({ role, name, cause }: Refusal): Finding {
  const thing = `${CHILDREN[role].kind.kind} ${name}`;
  const message = `The API server refused a write to ${thing}: ${cause}. Correct the spec, or the quota or policy that forbids it.`;
  return { reason: 'WriteRefused', message };
}

/** What keeps the operator from carrying out the spec, if anything. */
export function blockerOf(outcome: Outcome): Finding | undefined {
  const refusal = outcome.refused.find(({ verb }) => verb !== 'grow');
  const { passwordProblem, tls } = outcome.plan;
  // A change of storage deletes the StatefulSet itself.
  const isExpected = ({ role, reason }: Blocker): boolean =>
    role === 'statefulSet' && reason === WAITING_FOR_DELETION && outcome.plan.storage.change !== undefined;
  const blocker = outcome.seen.blockers.find((each) => !isExpected(each));
  return blocker ?? (refusal && refusalFinding(refusal)) ?? passwordProblem ?? tls.problem;
}

/** The planned growth, as the API server's answer left it. */
export function growthOf({ plan: { growth }, refused }: Outcome): Exclude<Growth, { kind: 'Grow' }> {
  if (growth.kind !== 'Grow') return growth;
  const { growthCause, size } = growth;
  const refusal = refused.find(({ verb }) => verb === 'grow');
  return refusal
    ? { kind: 'Refused', growthCause, size, cause: refusal.cause }
    : { kind: 'Growing', growthCause, size };
}
