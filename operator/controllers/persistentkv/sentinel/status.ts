/** What the status says about `spec.sentinel`. */
import { APPLYING, type Finding } from '../../../../protocol/manager.ts';
import { nameOf } from '../../../resources/identity.ts';
import { membersOf, podNameOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import type { Outcome } from '../status/outcome.ts';
import { missingNamesOf } from './config.ts';

function delayOf(member: Observation): Finding | undefined {
  const report = reportOf(member.contact);
  if (!report || report.sentinel?.listening) return undefined;
  const pod = podNameOf(member);
  if (!report.sentinel) {
    const command = `kubectl rollout restart statefulset/${nameOf('statefulSet', member.instance)}`;
    const advice = `Restart it with a current image: ${command}`;
    const message = `The instance manager of ${pod} is too old for spec.sentinel. ${advice}`;
    return { reason: 'SentinelNeedsRestart', message };
  }
  const { problem } = report.sentinel;
  if (problem !== undefined) return { reason: 'SentinelPortUnavailable', message: `${pod}: ${problem}` };
  return { reason: APPLYING, message: 'spec.sentinel is on its way to the pods.' };
}

/** Why some pod does not answer Sentinel clients yet. */
export function sentinelDelayOf(seen: Observation): Finding | undefined {
  return seen.instance.spec.sentinel && membersOf(seen).map(delayOf).find(Boolean);
}

export function sentinelNamesWarning({ seen: { instance }, plan: { tls } }: Outcome): string | undefined {
  const missing = instance.spec.sentinel && tls.certificate ? missingNamesOf(instance, tls.certificate) : [];
  if (missing.length === 0) return undefined;
  const fact = 'The certificate lacks names that Sentinel clients verify';
  return `${fact}, so they may fail to connect, or be slow to leave a dead primary. Add ${missing.join(' and ')} to its DNS names.`;
}
