import { HIBERNATED } from '../../../../crds/spec/hibernation.ts';
import type { Condition, ConditionType, Status } from '../../../../crds/status.ts';
import { timeOf } from '../../../../crds/time.ts';
import { selectorOf } from '../../../resources/identity.ts';
import { conditionOf } from '../../../resources/persistentkv.ts';
import { dataLossOf, lossFindingOf } from '../data-loss/status.ts';
import { hibernationConditionsOf } from '../hibernation/status.ts';
import { membersOf, podNameOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { standbyConditionOf, standbyReportOf, standbyStatusOf } from '../standby/status.ts';
import { tlsStatusOf } from '../tls/status.ts';
import { usersStatusOf } from '../users/status.ts';
import { versionStatusOf } from '../version/status.ts';
import { acceptingOf } from './accepting.ts';
import { archiveStatusOf, withArchive } from './archive.ts';
import { backedUpOf } from './backed-up.ts';
import { durableOf, policyAppliedOf, readyOf } from './conditions.ts';
import { exposureOf } from './exposure.ts';
import { memoryStatusOf } from './memory.ts';
import { objectivesMetOf } from './objectives.ts';
import { growthOf, no, type ConditionValue, type Outcome } from './outcome.ts';
import { leadershipOf, replicatedOf } from './replicated.ts';
import { retentionOf } from './retention.ts';
import { memoryOf } from './volume.ts';
import { warningsOf } from './warnings.ts';

function condition({ instance, now }: Observation, type: ConditionType, conditionValue: ConditionValue): Condition {
  const before = conditionOf(instance.status, type);
  const lastTransitionTime = before?.status === conditionValue.status ? before.lastTransitionTime : timeOf(now);
  return { type, ...conditionValue, observedGeneration: instance.metadata.generation, lastTransitionTime };
}

function storageOf(outcome: Outcome): Status['storage'] {
  const { children, blockers } = outcome.seen;
  // With no claim yet, such as when a quota refuses it, the class may be corrected just as with a Pending one.
  if (!children.claim) return blockers.some(({ role }) => role === 'claim') ? undefined : { phase: 'Pending' };
  const growth = growthOf(outcome);
  return {
    phase: children.claim.status?.phase,
    capacity: children.claim.status?.capacity?.storage,
    growthRefused: growth.kind === 'Refused' && growth.growthCause === 'size' ? true : undefined,
  };
}

function lastIncidentsOf(seen: Observation): Pick<Status, 'lastIncident' | 'lastIncidents'> {
  const before = seen.instance.status;
  const lastOf = ({ contact }: Observation): string | undefined => reportOf(contact)?.incidents.at(-1)?.id;
  const [first = seen, ...rest] = membersOf(seen);
  const lastIncidents = { ...before?.lastIncidents };
  for (const member of rest) {
    const id = lastOf(member);
    if (id !== undefined) lastIncidents[podNameOf(member)] = id;
  }
  const hasAny = Object.keys(lastIncidents).length > 0;
  return { lastIncident: lastOf(first) ?? before?.lastIncident, lastIncidents: hasAny ? lastIncidents : undefined };
}

/** It holds nothing that changes by itself, so a settled instance's status is equal to the last. */
export function statusOf(outcome: Outcome): Status {
  const { seen } = outcome;
  const before = seen.instance.status;
  const report = reportOf(seen.contact);
  const warnings = warningsOf(outcome);
  const replicated = replicatedOf(seen);
  const replication = leadershipOf(seen);
  const archive = archiveStatusOf(seen);
  const exposure = exposureOf(seen);
  const lost = lossFindingOf(seen);
  const asleep = hibernationConditionsOf(outcome);
  const hibernation = outcome.plan.hibernation.status;
  const hasNoPods = hibernation?.phase === HIBERNATED;
  const primary = before?.replication ? before.replication.leader?.pod : seen.children.pod?.metadata.name;
  const ready = asleep.Ready ?? (lost ? no(lost) : readyOf(outcome));
  const standby = standbyStatusOf(seen);
  const following = standby && standbyConditionOf(seen, standby);
  const accepting = acceptingOf(seen, ready);
  return {
    observedGeneration: seen.instance.metadata.generation,
    conditions: [
      condition(seen, 'Ready', ready),
      condition(seen, 'PolicyApplied', asleep.PolicyApplied ?? policyAppliedOf(outcome)),
      condition(seen, 'Durable', lost ? no(lost) : (asleep.Durable ?? durableOf(outcome))),
      condition(seen, 'BackedUp', withArchive(backedUpOf(seen.instance, seen.now), archive, seen.instance)),
      condition(seen, 'ObjectivesMet', asleep.ObjectivesMet ?? objectivesMetOf(seen, exposure)),
      ...(accepting ? [condition(seen, 'Accepting', accepting)] : []),
      ...(replicated ? [condition(seen, 'Replicated', asleep.Replicated ?? replicated)] : []),
      ...(following ? [condition(seen, 'Standby', asleep.Standby ?? following)] : []),
    ],
    primary: hasNoPods ? undefined : primary,
    instances: membersOf(seen).filter(({ children }) => children.pod).length,
    hibernation,
    selector: selectorOf(seen.instance),
    // The failover controller writes these two.
    replication,
    members: hasNoPods ? undefined : before?.members,
    engine: report ? `${report.engine.name} ${report.engine.version}` : before?.engine,
    ...versionStatusOf(outcome),
    storage: { ...storageOf(outcome), requested: outcome.plan.storage.requested },
    storageChange: outcome.plan.storage.change,
    ...memoryOf(seen),
    memory: memoryStatusOf(seen),
    exposure,
    dataLoss: dataLossOf(seen),
    retention: retentionOf(seen),
    kernel: report?.kernel ?? before?.kernel,
    tls: tlsStatusOf(outcome),
    users: usersStatusOf(seen),
    warnings: warnings.length > 0 ? warnings : undefined,
    ...lastIncidentsOf(seen),
    archive,
    standby,
    writesStopped: standbyReportOf(seen)?.writesStopped,
    // The controllers of backups and restores keep these.
    bootstrap: before?.bootstrap,
    backup: before?.backup,
    drill: before?.drill,
    restore: before?.restore,
  };
}
