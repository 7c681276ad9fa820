/** Whether an instance's data is safe, as plain data. `kubectl pkv status -o json` prints it. */
import type { V1ContainerStatus } from '@kubernetes/client-node';
import { crashExposureOf } from '../../crds/crash-exposure.ts';
import type { MemberStatus } from '../../crds/leadership.ts';
import type { Spec } from '../../crds/persistentkv.ts';
import { standingFailure, type Failure, type Success } from '../../crds/runs.ts';
import type { Gap } from '../../crds/spec/continuous.ts';
import { isOpenLoss } from '../../crds/spec/data-loss.ts';
import { HIBERNATED } from '../../crds/spec/hibernation.ts';
import type { Exposure } from '../../crds/spec/objectives.ts';
import type { MemoryStatus } from '../../crds/spec/resources.ts';
import type { Condition } from '../../crds/status.ts';
import type { Pod, Wire } from '../../operator/kube/kinds.ts';
import type { Backup } from '../../operator/resources/jobs/kinds.ts';
import { conditionOf, type PersistentKV } from '../../operator/resources/persistentkv.ts';
import { SERVER_CONTAINER } from '../../operator/resources/pod-template.ts';
import type { Window } from '../../protocol/archive.ts';
import { DATA_LOST } from '../../protocol/loss.ts';
import type { CopyProgress, Finding, Report } from '../../protocol/manager.ts';
import { isCopyRestore } from '../../protocol/standby.ts';
import { lastCompletedOf } from '../../protocol/undo.ts';
import { isRestorable, timeOfBackup } from '../cluster/backups.ts';
import { UNSEEN } from '../cluster/runs.ts';
import { secondsSince } from '../terminal/figures.ts';
import type { Live } from './inspect.ts';
import { refusalIn, standbyOf, type StandbyView } from './standby.ts';
import { usersOf, type User } from './users.ts';

const JUDGED_APART = ['Ready', 'Accepting', 'Durable', 'Standby'];

interface InstanceView {
  readonly instance: PersistentKV;
  readonly pods: readonly Pod[];
  /** By pod. A string says why it could not be asked. */
  readonly live: ReadonlyMap<string, Live | string>;
  /** Oldest first. */
  readonly backups: readonly Backup[];
  readonly now: number;
}

export interface Member {
  readonly name: string;
  readonly role: MemberStatus['role'];
  readonly state: string;
  readonly inSync?: boolean;
  readonly lagSeconds?: number;
  readonly node?: string;
  readonly restarts: number;
  readonly keys?: number;
  readonly memory?: { readonly used: number; readonly max?: number };
  readonly disk?: { readonly used: number; readonly size: number };
}

/** Seconds of acknowledged writes, or all the data. */
export type Loss = number | 'all';

export interface Summary {
  readonly namespace: string;
  readonly name: string;
  readonly verdict: 'Safe' | 'AtRisk' | 'Refusing' | 'NotServing' | 'Hibernated' | 'Unknown';
  readonly engine?: string;
  readonly certificateExpires?: string;
  readonly users?: readonly User[];
  readonly persistence: Spec['persistence'];
  readonly objectives?: Spec['objectives'] & { readonly met?: Condition['status'] };
  readonly members: readonly Member[];
  /** While a live server is copied or followed. */
  readonly copy?: CopyProgress;
  readonly standby?: StandbyView;
  /** The primary refuses writes for the annotation that stops them. */
  readonly writesStopped?: true;
  /** `worst` is the bound of the policy that runs. It is absent if none holds now, or if that policy is `unknown`. */
  readonly crash: { readonly now?: Loss; readonly worst?: Loss; readonly unknown?: true };
  /** With no replica to take over, or if theirs are lost too. */
  readonly lostVolume: { readonly loss: Loss; readonly from?: 'backup' | 'archive' | 'source' };
  /** The limits that the objectives are compared with. */
  readonly exposure?: Exposure;
  readonly forkPauseSeconds?: number;
  readonly memory?: MemoryStatus;
  readonly loadSeconds?: number;
  readonly lastBackup?: Success;
  readonly lastDrill?: Success;
  /** No drill has passed since. */
  readonly failedDrill?: Failure;
  readonly restorable: {
    readonly windows?: readonly Window[];
    readonly gaps?: readonly Gap[];
    readonly backups: number;
    readonly oldest?: string;
    readonly undoUntil?: string;
  };
  /** What makes the verdict other than Safe. */
  readonly problems: readonly Finding[];
  readonly warnings: readonly Finding[];
}

function liveAt({ live }: InstanceView, pod: string | undefined): Live | undefined {
  const found = live.get(pod ?? '');
  return typeof found === 'string' ? undefined : found;
}

function serverOf({ status }: Pod): Wire<V1ContainerStatus> | undefined {
  return status?.containerStatuses?.find(({ name }) => name === SERVER_CONTAINER);
}

function stateOf(pod: Pod, live: Live | undefined): string {
  if (live) return live.report.serving.ok ? 'Serving' : live.report.serving.reason;
  if (pod.metadata.deletionTimestamp) return 'Terminating';
  const container = serverOf(pod);
  if (!container) return 'Pending';
  return container.ready ? 'Serving' : (container.state?.waiting?.reason ?? 'NotReady');
}

function memberOf(seen: InstanceView, pod: Pod): Member {
  const { name } = pod.metadata;
  const live = liveAt(seen, name);
  const { usedMemory, volume } = live?.report ?? {};
  const { primary, members } = seen.instance.status ?? {};
  const member = members?.find((candidate) => candidate.name === name);
  return {
    name,
    role: member?.role ?? (name === primary ? 'Primary' : 'Starting'),
    state: stateOf(pod, live),
    inSync: member?.inSync,
    lagSeconds: liveAt(seen, primary)?.report.member?.lags?.[name] ?? member?.lagSeconds,
    node: pod.spec?.nodeName,
    restarts: serverOf(pod)?.restartCount ?? 0,
    keys: live?.keys,
    memory: usedMemory === undefined ? undefined : { used: usedMemory, max: live?.maxMemory },
    disk: volume && { used: volume.used, size: volume.size },
  };
}

/** One cause often shows in two conditions. */
function distinct(findings: readonly Finding[]): Finding[] {
  return [...new Map(findings.map(({ reason, message }) => [message, { reason, message }])).values()];
}

/** The pod's own word comes first, since the status stands still while the operator is down. */
function failing({ status }: PersistentKV, live: Live | undefined, type: 'Ready' | 'Durable'): Finding | undefined {
  const verdict = type === 'Ready' ? live?.report.serving : live?.report.durable;
  if (verdict?.ok === false) return verdict;
  const condition = conditionOf(status, type);
  return condition?.status === 'False' ? condition : undefined;
}

/** A primary that answers knows better than the condition, which is seconds old or stands still. */
function refusalsOf({ instance: { status }, live }: InstanceView, primary: Live | undefined): Finding[] {
  const condition = refusalIn(status);
  if (!primary?.report.refusals) return condition ? [condition] : [];
  const ofReplicas = [...live].flatMap(([pod, found]) =>
    typeof found === 'string' || found === primary || !found.report.serving.ok
      ? []
      : (found.report.refusals ?? []).map(({ reason, message }) => ({ reason, message: `${pod}: ${message}` })),
  );
  return [...primary.report.refusals, ...ofReplicas];
}

/** A standby that does not follow falls behind. The pod's word comes first here too. */
function notFollowing({ spec, status }: PersistentKV, live: Live | undefined): Finding | undefined {
  if (!spec.standby) return undefined;
  const state = live?.report.standby?.state;
  if (state && state.phase !== 'Following') return state;
  const condition = conditionOf(status, 'Standby');
  return condition?.status === 'False' ? condition : undefined;
}

function judge(seen: InstanceView, live: Live | undefined): Pick<Summary, 'verdict' | 'problems'> {
  const { instance } = seen;
  const { metadata, spec, status } = instance;
  const conditions = status?.conditions ?? [];
  // The pod knows only that its volume is blank. The operator knows what happens next.
  const loss = isOpenLoss(status?.dataLoss) ? status.dataLoss : undefined;
  if (loss && !live?.report.serving.ok) {
    return { verdict: 'NotServing', problems: [{ reason: DATA_LOST, message: loss.message }] };
  }
  if (status?.hibernation?.phase === HIBERNATED && spec.hibernate) {
    const problems = conditions.filter(
      ({ type, status }) => status === 'False' && !['Ready', 'Accepting'].includes(type),
    );
    return { verdict: HIBERNATED, problems: distinct(problems) };
  }
  const down = failing(instance, live, 'Ready');
  const volatile = { reason: 'NoPersistence', message: 'Any restart loses all data. Set persistence.mode to Hybrid.' };
  const risks = [
    failing(instance, live, 'Durable') ?? (spec.persistence.mode === 'None' ? volatile : undefined),
    notFollowing(instance, live),
    ...conditions.filter(({ type, status }) => status === 'False' && !JUDGED_APART.includes(type)),
  ].filter((finding) => finding !== undefined);
  const doubts = [
    ...(status?.observedGeneration === metadata.generation
      ? []
      : [{ reason: 'NotObserved', message: `The spec is new. ${UNSEEN}` }]),
    ...conditions.filter(({ type, status }) => status === 'Unknown' && type !== 'ObjectivesMet'),
  ];
  // A disk that refuses writes is first of all a risk to the data.
  const refusals = refusalsOf(seen, live).filter(({ message }) => !risks.some((risk) => risk.message === message));
  const problems = distinct([...(down ? [down] : refusals), ...risks, ...doubts]);
  if (down) return { verdict: 'NotServing', problems };
  if (refusals.length > 0) return { verdict: 'Refusing', problems };
  if (risks.length > 0) return { verdict: 'AtRisk', problems };
  return { verdict: doubts.length > 0 ? 'Unknown' : 'Safe', problems };
}

/** The spec tells what runs only once it is applied. */
function inForceOf({ spec: { persistence }, status }: PersistentKV, live: Live | undefined): Report['inForce'] {
  if (live?.report.inForce) return live.report.inForce;
  if (persistence.mode !== 'None' && conditionOf(status, 'PolicyApplied')?.status !== 'True') return undefined;
  const { seconds } = crashExposureOf(persistence);
  return { mode: persistence.mode, crashSeconds: seconds === Infinity ? undefined : seconds };
}

function crashOf(instance: PersistentKV, live: Live | undefined): Summary['crash'] {
  const inForce = inForceOf(instance, live);
  const now = live?.secondsAtRisk;
  if (inForce?.mode === 'None') return { now: 'all', worst: 'all' };
  if (instance.status?.hibernation?.phase === HIBERNATED) return { now: 0, worst: 0 };
  if (failing(instance, live, 'Durable')) return { now };
  return inForce ? { now, worst: inForce.crashSeconds } : { now, unknown: true };
}

/** Infinite without an archive. */
function archiveAgeOf({ instance: { status }, now }: InstanceView, live: Live | undefined): number {
  const window = status?.archive?.windows?.at(-1);
  if (!window) return Infinity;
  if (window.to !== undefined) return secondsSince(window.to, now);
  return live?.archiveLagSeconds ?? status?.archive?.lagSeconds ?? Infinity;
}

/** The age of the newest data outside the instance's volumes. */
function lostVolumeOf(seen: InstanceView, live: Live | undefined): Summary['lostVolume'] {
  if (seen.instance.status?.exposure?.allVolumesLost.from === 'Source') return { loss: 0, from: 'source' };
  const { lastSuccess, missing } = seen.instance.status?.backup ?? {};
  const backup = lastSuccess && !missing ? secondsSince(lastSuccess.takenAt ?? lastSuccess.time, seen.now) : Infinity;
  const archive = archiveAgeOf(seen, live);
  if (archive < backup) return { loss: archive, from: 'archive' };
  return backup === Infinity ? { loss: 'all' } : { loss: backup, from: 'backup' };
}

function restorableOf({ instance, backups, now }: InstanceView, live: Live | undefined): Summary['restorable'] {
  const usable = backups.filter(isRestorable);
  return {
    windows: live?.report.archive?.windows ?? instance.status?.archive?.windows,
    gaps: instance.status?.archive?.gaps,
    backups: usable.length,
    oldest: usable[0] && timeOfBackup(usable[0]),
    undoUntil: undoUntilOf(live, now),
  };
}

/** Until when the data that the last restore replaced is kept. */
export function undoUntilOf(live: Live | undefined, now: number): string | undefined {
  const last = lastCompletedOf(live?.report.restores);
  const until = last?.superseded || isCopyRestore(last?.id ?? '') ? undefined : last?.undoUntil;
  return until !== undefined && Date.parse(until) > now ? until : undefined;
}

function warningsOf({ instance, live }: InstanceView): Finding[] {
  const unasked = [...live.values()].filter((found) => typeof found === 'string');
  const { warnings = [], members = [] } = instance.status ?? {};
  const unhealthy = members.flatMap(({ name, role, message }) =>
    message ? [{ reason: role, message: `${name}: ${message}` }] : [],
  );
  return distinct([...unhealthy, ...warnings, ...unasked.map((message) => ({ reason: 'NoLiveFigures', message }))]);
}

export function summarize(seen: InstanceView): Summary {
  const { metadata, spec, status } = seen.instance;
  // An instance with replicas has no primary until its first pod has the data.
  const first = liveAt(seen, `${metadata.name}-0`);
  const live = first?.report.copy ? first : liveAt(seen, status?.primary);
  const { verdict, problems } = judge(seen, live);
  return {
    namespace: metadata.namespace,
    name: metadata.name,
    verdict,
    engine: status?.engine,
    certificateExpires: status?.tls?.notAfter,
    users: usersOf(seen.instance),
    persistence: spec.persistence,
    objectives: spec.objectives && { ...spec.objectives, met: conditionOf(status, 'ObjectivesMet')?.status },
    members: seen.pods.map((pod) => memberOf(seen, pod)),
    copy: live?.report.copy,
    standby: standbyOf(seen.instance, live?.report),
    writesStopped: (live ? live.report.standby?.writesStopped : status?.writesStopped) === undefined ? undefined : true,
    crash: crashOf(seen.instance, live),
    lostVolume: lostVolumeOf(seen, live),
    exposure: status?.exposure,
    forkPauseSeconds: live?.report.measured?.forkPause,
    memory: status?.memory,
    loadSeconds: live?.report.measured?.load,
    lastBackup: status?.backup?.lastSuccess,
    lastDrill: status?.drill?.lastSuccess,
    failedDrill: standingFailure(status?.drill),
    restorable: restorableOf(seen, live),
    problems,
    warnings: warningsOf(seen),
  };
}
