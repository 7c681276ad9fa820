/** The condition Accepting: what a client meets at a pod that is Ready. Readers must stay, so Ready cannot say it. */
import { podNameOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { STANDBY } from '../standby/status.ts';
import { unreported } from './conditions.ts';
import { no, type ConditionValue } from './outcome.ts';

export const NOT_READY = 'NotReady';

/** Undefined if the manager is too old to tell. */
export function acceptingOf(seen: Observation, ready: ConditionValue): ConditionValue | undefined {
  if (ready.status !== 'True') return no({ reason: NOT_READY, message: 'See the Ready condition.' });
  const report = reportOf(seen.contact);
  if (!report) return unreported(seen);
  if (!report.refusals) return undefined;
  const ofReplicas = seen.others.flatMap((member) => {
    const { serving, refusals = [] } = reportOf(member.contact) ?? {};
    const own = refusals.filter(({ message }) => !report.refusals?.some((each) => each.message === message));
    return serving?.ok
      ? own.map(({ reason, message }) => ({ reason, message: `${podNameOf(member)}: ${message}` }))
      : [];
  });
  const all = [...report.refusals, ...ofReplicas];
  if (!all[0] && report.standby?.state) {
    return no({ reason: STANDBY, message: 'A standby serves only reads. To promote it, remove spec.standby.' });
  }
  if (!all[0]) return { status: 'True', reason: 'Accepting', message: 'New connections and writes are accepted.' };
  return no({ reason: all[0].reason, message: all.map(({ message }) => message).join(' ') });
}
