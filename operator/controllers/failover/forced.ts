/** The annotation by which a person ends an election. Each value is obeyed, or answered in the status and an Event. */
import type { Leadership } from '../../../crds/leadership.ts';
import { PROMOTE_ANNOTATION, SWITCHOVER_ANNOTATION } from '../../../crds/names.ts';
import { isDetached, isLoaded, reachOf } from './candidates.ts';
import {
  answers,
  namesOf,
  peerNamed,
  type Answering,
  type Decision,
  type ObservedState,
  type Rules,
} from './observed-state.ts';
import { giveUpMsOf, longestLeaseOf } from './timings.ts';

type Answer = Omit<NonNullable<Leadership['lastPromotion']>, 'value'>;

const waiting = (message: string): Answer => ({ outcome: 'Waiting', message });
const refused = (message: string): Answer => ({ outcome: 'Refused', message });

export function forceCommand({ name, record }: ObservedState): string {
  return `kubectl annotate pkv ${name} ${PROMOTE_ANNOTATION}=POD/${record.term} --overwrite`;
}

/** A value that was refused must not come into force by itself, when a later election happens to have its term. */
function requestOf({ promote, record: { lastPromotion } }: ObservedState): { pod: string; term: string } | undefined {
  if (promote === undefined) return undefined;
  if (promote === lastPromotion?.value && lastPromotion.outcome !== 'Waiting') return undefined;
  const [pod = '', term = ''] = promote.trim().split('/');
  return { pod, term };
}

/** The pod that a person has named for this election. */
export function forcedPodOf(observed: ObservedState): string | undefined {
  const request = requestOf(observed);
  return request?.term === String(observed.record.term) ? request.pod : undefined;
}

function judgeInElection(observed: ObservedState, pod: string, rules: Rules): Answering | Answer {
  const named = peerNamed(observed, pod);
  if (!named) return refused(`It names no member. Name one of ${namesOf(observed.peers).join(', ')}.`);
  if (!answers(named)) return waiting(`${pod} does not answer. Wait for it, or name another member.`);
  const { problem } = named.answer;
  if (problem !== undefined) {
    return waiting(`${pod} cannot become the primary now (${problem}). Wait, or name another member.`);
  }
  if (!isLoaded(named)) return waiting(`${pod} must load its data.`);
  if (!isDetached(observed, named)) return waiting(`${pod} must give up its role.`);
  const holders = namesOf(observed.peers.filter(answers).filter((peer) => reachOf(observed, peer)));
  if (!named.answer.position && holders.length > 0) {
    return refused(`${pod} has no data, and the others would copy it. Name ${holders.join(' or ')}.`);
  }
  return observed.now >= observed.renewedAt + rules.fencingWaitMs(longestLeaseOf(observed.record.election?.former))
    ? named
    : waiting("Waiting for the former primary's lease to expire.");
}

function judge(observed: ObservedState, rules: Rules): Answering | Answer | undefined {
  const request = requestOf(observed);
  const { leader, term } = observed.record;
  if (!request) return undefined;
  if (leader?.pod === request.pod) return { outcome: 'Promoted', message: `${leader.pod} is the primary.` };
  if (leader) {
    return refused(
      `No election is open, and ${leader.pod} is the primary. If it has failed, an election opens within ${giveUpMsOf(observed) / 1000} s. ` +
        `To move a primary that works, use ${SWITCHOVER_ANNOTATION}.`,
    );
  }
  if (request.term !== String(term)) return refused(`The election has term ${term}. Use: ${forceCommand(observed)}`);
  return judgeInElection(observed, request.pod, rules);
}

/** The member that a person has named, once it can be promoted. */
export function forcedOf(observed: ObservedState, rules: Rules): Answering | undefined {
  const verdict = judge(observed, rules);
  return verdict && 'answer' in verdict ? verdict : undefined;
}

/** For when there is nothing else to decide. */
export function answerForced(observed: ObservedState, rules: Rules): Decision | undefined {
  const { promote: value, record } = observed;
  const last = record.lastPromotion;
  if (value === undefined) return last && { record: { ...record, lastPromotion: undefined } };
  const judged = judge(observed, rules);
  if (!judged) return undefined;
  // All that can keep back a member that is due.
  const verdict = 'answer' in judged ? waiting(`${judged.name} has no data. See the Ready condition.`) : judged;
  const { outcome } = verdict;
  const again = outcome === 'Refused' ? ' To give the same value again, remove the annotation first.' : '';
  const message = `Promotion "${value.slice(0, 80)}": ${verdict.message}${again}`;
  if (last?.value === value && last.message === message) return undefined;
  const events = {
    Waiting: { type: 'Normal', reason: 'PromotionWaiting', message },
    Refused: { type: 'Warning', reason: 'PromotionRefused', message },
    Promoted: undefined,
  } as const;
  return { record: { ...record, lastPromotion: { value, outcome, message } }, event: events[outcome] };
}
