/** Whether the release line changes. The answer goes into the status, and the next pass acts on it. */
import { compareLines, FIRST_LINES, lineOfRelease, parseLine } from '../../../../crds/lines.ts';
import type { VersionChange } from '../../../../crds/spec/version.ts';
import type { Finding } from '../../../../protocol/manager.ts';
import { isReplicated } from '../../../../protocol/policy.ts';
import { digestOf } from '../../../kube/digest.ts';
import { isFromVelero } from '../../../resources/identity.ts';
import { fitted } from '../../../resources/jobs/identity.ts';
import { createdAt } from '../../../resources/jobs/kinds.ts';
import { LINE_ANNOTATION, lineOf, wantedLineOf } from '../../../resources/lines.ts';
import { isAsleep, isPaused } from '../../../resources/persistentkv.ts';
import { isPodWanted, membersOf, type Observation } from '../observation.ts';
import { reportOf } from '../reports.ts';
import { isEmptyStandby } from '../standby/empty.ts';
import { memoryOf } from '../status/volume.ts';
import { awaitingBackup, changing, downgradeRefused, versionUnavailable } from './messages.ts';

export interface VersionPlan {
  readonly line: string;
  readonly change?: VersionChange;
  /** Why `spec.version` is not in force. */
  readonly problem?: Finding;
}

const MAX_BACKUP_NAME = 63;

function podLineOf({ instance: { spec }, children: { pod } }: Observation): string | undefined {
  const marked = parseLine(pod?.metadata.annotations?.[LINE_ANNOTATION]);
  return pod && (marked?.engine === spec.engine ? marked.line : FIRST_LINES[spec.engine]);
}

export function isServing(seen: Observation): boolean {
  const report = reportOf(seen.contact);
  return isPodWanted(seen) && report?.serving.ok === true && report.engine.name === seen.instance.spec.engine;
}

/** What the primary's engine says of itself. An image may hold another line than it was named for. */
function reportedLineOf(seen: Observation): string | undefined {
  return isServing(seen) ? lineOfRelease(reportOf(seen.contact)?.engine.version ?? '') : undefined;
}

/** Its claims are its own, and no engine has used them. */
function isUnused(seen: Observation): boolean {
  const { instance } = seen;
  const claims = membersOf(seen).flatMap(({ children }) => children.claim ?? []);
  const areNew = claims.every((claim) => createdAt(claim) >= createdAt(instance));
  return areNew && !isFromVelero(instance) && !memoryOf(seen).initialized;
}

/** The record, brought up to date with what the pods do. */
function observed(seen: Observation, line: string, wanted: string): VersionPlan {
  const last = seen.instance.status?.versionChange;
  // One that is about another line is from before a change of engine or image.
  const change = last && line === (last.phase === 'BackingUp' ? last.from : last.to) ? last : undefined;
  if (change?.phase === 'Downgrading' && wanted === line) {
    const isDone = membersOf(seen).every((member) => podLineOf(member) === line);
    return { line, change: isDone ? { ...change, phase: 'Completed' } : change };
  }
  const serving = isServing(seen) ? podLineOf(seen) : undefined;
  // A failover can promote an upgraded replica just after the upgrade was called off. No earlier line can copy it.
  if (serving !== undefined && serving !== FIRST_LINES[seen.instance.spec.engine] && compareLines(serving, line) > 0) {
    return { line: serving, change: { from: line, to: serving, phase: 'Completed' } };
  }
  if (change?.phase === 'Upgrading' && serving === line) return { line, change: { ...change, phase: 'Completed' } };
  return { line, change };
}

function decideUpgrade(seen: Observation, { line, change: last }: VersionPlan, to: string): VersionPlan {
  const { metadata, spec } = seen.instance;
  const begun = last?.phase === 'BackingUp' && last.to === to ? last : undefined;
  // An engine that cannot read the files has nothing to back up, and the upgrade is its cure.
  const cannotRead = reportOf(seen.contact)?.durable.reason === 'IncompatibleFormat';
  if (!spec.backup || cannotRead || isUnused(seen) || isEmptyStandby(seen)) {
    return { line: to, change: { from: line, to, phase: 'Upgrading' } };
  }
  if (begun && seen.upgradeBackup?.status?.phase === 'Completed') {
    return { line: to, change: { ...begun, phase: 'Upgrading' } };
  }
  const suffix = `upgrade-${digestOf([metadata.uid, metadata.generation]).slice(0, 6)}`;
  const change = begun ?? {
    from: line,
    to,
    phase: 'BackingUp',
    backup: fitted(metadata.name, suffix, MAX_BACKUP_NAME),
  };
  return { line, change, problem: awaitingBackup(seen, change) };
}

/** No primary has served on the new line, and none is about to. */
function mayCallOff(seen: Observation, change: VersionChange | undefined, to: string): boolean {
  if (change?.phase !== 'Upgrading' || change.from !== to) return false;
  const { instance, contact, children } = seen;
  if (instance.status?.replication?.election || children.pod?.metadata.deletionTimestamp) return false;
  if (podLineOf(seen) === to) return true;
  return contact.kind === 'NotRunning' || reportOf(contact)?.serving.reason === 'Halted';
}

/** Every later line is taken to write files that an earlier one cannot read. */
function decideDowngrade(seen: Observation, now: VersionPlan, to: string): VersionPlan {
  const { spec, status } = seen.instance;
  if (mayCallOff(seen, now.change, to)) return { line: to };
  const hasNoFiles = isUnused(seen) || (spec.persistence.mode === 'None' && !isReplicated(spec, status));
  if (hasNoFiles || seen.restoreAwaitsDowngrade) {
    return { line: to, change: { from: now.line, to, phase: 'Downgrading' } };
  }
  return { ...now, problem: downgradeRefused(seen, now.line, to) };
}

function decideLine(seen: Observation, line: string): VersionPlan {
  const { instance, defaults } = seen;
  const reported = reportedLineOf(seen);
  if (instance.spec.image !== undefined) {
    const first = FIRST_LINES[instance.spec.engine];
    return { line: reported === undefined ? line : compareLines(reported, first) < 0 ? first : reported };
  }
  const now = observed(seen, line, wantedLineOf(instance, defaults, line) ?? line);
  const staying = now.change?.phase === 'BackingUp' ? { line: now.line } : now;
  const wanted = wantedLineOf(instance, defaults, now.line);
  if (wanted === undefined) return { ...staying, problem: versionUnavailable(seen) };
  if (wanted === now.line) return staying;
  if (compareLines(wanted, now.line) < 0) return decideDowngrade(seen, staying, wanted);
  if (reported !== undefined && compareLines(wanted, reported) < 0) {
    return { ...staying, problem: downgradeRefused(seen, reported, wanted) };
  }
  return decideUpgrade(seen, now, wanted);
}

/** Undefined until the instance has a StatefulSet: a restored one may still be waiting for claims that know better. */
export function decideVersion(seen: Observation): VersionPlan | undefined {
  const { instance, defaults, children, blockers } = seen;
  const isRecorded = instance.status?.lines?.[instance.spec.engine] !== undefined;
  if (!isRecorded && (!children.statefulSet || blockers.some(({ role }) => role === 'statefulSet'))) return undefined;
  const line = lineOf(instance, defaults);
  // An upgrade begins with a backup, which needs a pod.
  const isHeld = isPaused(instance) || instance.spec.hibernate || isAsleep(instance);
  if (isHeld) return { line, change: instance.status?.versionChange };
  const plan = decideLine(seen, line);
  const restarts = plan.line !== line && instance.spec.image === undefined;
  return restarts ? { problem: changing(seen, plan.line), ...plan } : plan;
}
