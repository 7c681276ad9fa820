/**
 * Moves the data to claims of another class or a smaller size, by replication: each replica gets a new claim and copies
 * the primary, which then hands over and does the same. Each step goes into the status, and the next pass acts on it.
 */
import type { RequestedStorage, StorageChange } from '../../../../crds/spec/storage.ts';
import { timeOf } from '../../../../crds/time.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import { isPaused, podCountOf } from '../../../resources/persistentkv.ts';
import { statefulSetOf } from '../../../resources/stateful-set.ts';
import { isRolledOut, type Restart } from '../decide/restart.ts';
import { isInSync } from '../decide/rollout.ts';
import type { Write } from '../decide/write.ts';
import { membersOf, podNameOf, type Observation } from '../observation.ts';
import type { TlsPlan } from '../tls/plan.ts';
import { asksForSpec, isEmpty, isMadeByChange, isOutdated, membersToMove } from './claims.ts';
import { archiveGapOf, keptFilesOf, refusalOf } from './obstacles.ts';
import { areOthersInSync, decideReplacing, hasNothingOfItsOwn, isFree, isSound } from './replace.ts';

export const CHANGING_STORAGE = 'ChangingStorage';

interface Step {
  readonly change?: StorageChange;
  readonly writes?: readonly Write[];
  /** Why `spec.storage` is not in force. Without one, it is. */
  readonly finding?: Finding;
}

export interface StoragePlan extends Step {
  readonly requested: RequestedStorage | undefined;
}

function progress(step: string): Finding {
  return { reason: CHANGING_STORAGE, message: `The data is moving to volumes that match spec.storage. ${step}` };
}

function awaiting(member: Observation): Finding {
  return progress(`${podNameOf(member)} must be in sync. If that takes long, the Replicated condition says why.`);
}

function awaitingPrimary(seen: Observation): Finding {
  const state = 'must serve and be durable, with no restore or restart under way';
  return progress(`Primary ${podNameOf(seen)} ${state}. If that takes long, the other conditions say why.`);
}

function decideStart(seen: Observation, tls: TlsPlan): Step {
  const { spec, status } = seen.instance;
  const due = membersToMove(seen);
  if (due.length === 0) return {};
  if (spec.hibernate || status?.hibernation) return { finding: progress('It begins once the instance is awake.') };
  const obstacle = refusalOf(seen, tls) ?? keptFilesOf(seen, due);
  if (obstacle) return { finding: obstacle };
  if (!isSound(seen)) return { finding: awaitingPrimary(seen) };
  const lagging = seen.others.find(
    (member) => !isInSync(member) && !(member.children.claim && isEmpty(member.children.claim)),
  );
  if (lagging) return { finding: awaiting(lagging) };
  const change = { id: seen.random.revision, phase: 'Preparing', startedAt: timeOf(seen.now) } as const;
  return { change, finding: progress('It is beginning.') };
}

/** A template for claims cannot change, so the StatefulSet is made anew around its pods. Undefined once that is done. */
function templateWrites({ instance, defaults, children: { statefulSet } }: Observation): Write[] | undefined {
  if (!statefulSet) return [];
  const [template = {}] = statefulSet.spec?.volumeClaimTemplates ?? [];
  if (isMadeByChange(instance, template) && asksForSpec(instance, template)) return undefined;
  // The API server has taken the rest of it, and so will take the next one too.
  if (!isRolledOut(statefulSetOf(instance, defaults, statefulSet), statefulSet)) return [];
  return [{ role: 'statefulSet', verb: 'delete', object: statefulSet, only: 'same object', dependents: 'Orphan' }];
}

function decideMoving(seen: Observation, change: StorageChange, restart: Restart): Step {
  const record = seen.instance.status?.replication;
  if (!record || !isSound(seen)) return { change, finding: awaitingPrimary(seen) };
  const isRestartDue = 'why' in restart;
  const mayGo = (member: Observation): boolean =>
    isFree(member, change) || (!isRestartDue && hasNothingOfItsOwn(member, change) && areOthersInSync(seen, member));
  const next = seen.others.filter(isOutdated).findLast(mayGo);
  if (next) {
    const replacing = { pod: podNameOf(next), claimUid: next.children.claim?.metadata.uid ?? '', term: record.term };
    return { change: { ...change, replacing }, finding: progress(`${replacing.pod} is getting a new claim.`) };
  }
  const lagging = seen.others.find((member) => !isInSync(member));
  if (lagging) return { change, finding: awaiting(lagging) };
  if (isRestartDue) return { change, finding: awaitingPrimary(seen) };
  const gap = archiveGapOf(seen);
  if (gap) return { change, finding: gap };
  const handingOver = podNameOf(seen);
  return { change: { ...change, handingOver }, finding: progress(`${handingOver} is handing over to a replica.`) };
}

/** The failover controller takes the extra member away as in a scale-down, after a switchover if it leads. */
function decideFinishing(seen: Observation, change: StorageChange): Step {
  const { instance, children, spareClaims = [] } = seen;
  const { instances } = instance.spec;
  const { members = [], replication } = instance.status ?? {};
  const pods = Math.max(podCountOf(instance), members.length, children.statefulSet?.status?.replicas ?? Infinity);
  if (pods > instances || (instances === 1 && replication)) {
    return { change, finding: progress('The extra member is leaving.') };
  }
  // After a failover, it may have writes that no other member has.
  const extra = change.hadLoss ? undefined : spareClaims.find((claim) => isMadeByChange(instance, claim));
  if (!extra) return {};
  if (!isSound(seen) && !isEmpty(extra)) return { change, finding: awaitingPrimary(seen) };
  const write: Write = { role: 'claim', verb: 'delete', object: extra, only: 'same version' };
  return { change, writes: [write], finding: progress(`Claim ${extra.metadata.name} is being deleted.`) };
}

/** A member that has been given a new claim, and has yet to fill it. */
function isFilling(member: Observation): boolean {
  const { instance, children, ordinal } = member;
  const isNew = !children.claim || isMadeByChange(instance, children.claim);
  return ordinal < instance.spec.instances && isNew && !isInSync(member);
}

function decideNext(seen: Observation, before: StorageChange, tls: TlsPlan, restart: Restart): Step {
  const { id, phase, startedAt, replacing } = before;
  const lostAt = Date.parse(seen.instance.status?.replication?.lastLoss?.at ?? '');
  const change = { id, phase, startedAt, hadLoss: before.hadLoss || lostAt >= Date.parse(startedAt) || undefined };
  const isDue = membersToMove(seen).length > 0;
  const obstacle = isDue ? (refusalOf(seen, tls) ?? keptFilesOf(seen, membersOf(seen).filter(isOutdated))) : undefined;
  const forTemplate = templateWrites(seen);

  const writes = decideReplacing(seen, { ...change, replacing }, !obstacle && !forTemplate);
  if (writes) {
    return { change: { ...change, replacing }, writes, finding: progress(`${replacing?.pod} is getting a new claim.`) };
  }
  if (obstacle) return { change, finding: obstacle };
  if (forTemplate) return { change, writes: forTemplate, finding: progress('The StatefulSet is being made anew.') };
  if (isDue && phase === 'Moving') return decideMoving(seen, change, restart);
  if (isDue) return { change: { ...change, phase: 'Moving' }, finding: progress('The copying is beginning.') };
  const filling = seen.others.find(isFilling);
  if (filling) return { change, finding: awaiting(filling) };
  if (phase === 'Finishing') return decideFinishing(seen, change);
  const gap = seen.ordinal >= seen.instance.spec.instances ? archiveGapOf(seen) : undefined;
  const extra = membersOf(seen).filter(({ ordinal }) => ordinal >= seen.instance.spec.instances);
  const hold = gap ?? (change.hadLoss ? undefined : keptFilesOf(seen, extra));
  if (hold) return { change, finding: hold };
  return { change: { ...change, phase: 'Finishing' }, finding: progress('It is ending.') };
}

export function decideStorage(seen: Observation, tls: TlsPlan, restart: Restart): StoragePlan {
  const { instance } = seen;
  const { storage: { requested } = {}, storageChange: before } = instance.status ?? {};
  if (isPaused(instance)) return { requested, change: before };
  const step = before ? decideNext(seen, before, tls, restart) : decideStart(seen, tls);
  // An edit must not count as carried out because the claim that it is about is missing for a moment.
  const isInForce = !step.finding && (!requested || membersOf(seen).every(({ children }) => children.claim));
  const { size, storageClassName } = instance.spec.storage;
  return { ...step, requested: isInForce ? { size: String(size), storageClassName } : requested };
}
