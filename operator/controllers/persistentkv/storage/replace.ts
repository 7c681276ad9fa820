/** Gives one replica a new claim. Its old one is deleted only while the primary is known to have all the data. */
import type { StorageChange } from '../../../../crds/spec/storage.ts';
import { stopRiskOf } from '../decide/restart.ts';
import { isInSync } from '../decide/rollout.ts';
import type { Write } from '../decide/write.ts';
import { podNameOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { isEmpty, isMadeByChange, isOutdated } from './claims.ts';

/** The primary serves, has its data as safe as the policy promises, and has no restore or edit under way. */
export function isSound(seen: Observation): boolean {
  const { spec, status } = seen.instance;
  const { pod } = seen.children;
  const report = reportOf(seen.contact);
  if (!pod || !report?.serving.ok || stopRiskOf(seen, pod)) return false;
  const record = status?.replication;
  const leads = !record || (report.member?.state === 'primary' && report.member.run === record.leader?.run);
  return leads && (report.durable.ok || spec.persistence.mode === 'None');
}

/** Its claim has no data, or only a part of a copy that this change began. Replacing it costs no redundancy. */
export function isFree(member: Observation, { hadLoss }: StorageChange): boolean {
  const { claim } = member.children;
  if (!claim) return false;
  return isEmpty(claim) || (!hadLoss && isMadeByChange(member.instance, claim) && !isInSync(member));
}

/**
 * Every member was in sync when the change began. So unless an election has lost writes since, a voter has none that the
 * primary lacks. One that is in sync again has put any such writes in its quarantine, and its report tells of that.
 */
export function hasNothingOfItsOwn(member: Observation, { hadLoss }: StorageChange): boolean {
  const isVoter = member.instance.status?.replication?.voters.includes(podNameOf(member)) ?? false;
  return isInSync(member) || (!hadLoss && isVoter && member.contact.kind === 'Reported');
}

export function areOthersInSync(seen: Observation, member: Observation): boolean {
  return seen.others.every((other) => other === member || isInSync(other));
}

/** The old claim is going or gone. It stays while a pod has it, and a pod that waits for it would wait for ever. */
function afterDeletion({ children: { pod }, blockers }: Observation): Write[] | undefined {
  const isTerminating = blockers.some(({ role }) => role === 'claim');
  if (!pod) return isTerminating ? [] : undefined;
  const mustGo = !pod.metadata.deletionTimestamp && (!isTerminating || pod.spec?.nodeName !== undefined);
  return mustGo ? [{ role: 'pod', verb: 'delete', object: pod, only: 'same object' }] : [];
}

/**
 * The next writes for the member that `change.replacing` names, or undefined once it is done or called off. While the
 * status names it, the failover controller takes it for one that is leaving, and so never promotes it.
 */
export function decideReplacing(seen: Observation, change: StorageChange, mayDelete: boolean): Write[] | undefined {
  const { pod, claimUid, term } = change.replacing ?? {};
  const member = seen.others.find((each) => podNameOf(each) === pod);
  if (!member) return undefined;
  const { claim } = member.children;
  if (!claim) return afterDeletion(member);
  const record = seen.instance.status?.replication;
  const isAsMarked = claim.metadata.uid === claimUid && record?.term === term && isOutdated(member);
  const isSafe = isSound(seen) && (isFree(member, change) || areOthersInSync(seen, member));
  if (!mayDelete || !isAsMarked || !isSafe) return undefined;
  if (record?.inSync.includes(podNameOf(member))) return [];
  const message = `Claim ${claim.metadata.name} is replaced by one that matches spec.storage. ${podNameOf(seen)} has the data.`;
  const event = { type: 'Normal', reason: 'ClaimReplaced', message, id: `replace/${claimUid}` } as const;
  return [{ role: 'claim', verb: 'delete', object: claim, only: 'same version', event }];
}
