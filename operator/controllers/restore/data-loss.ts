/** The Jobs of `storage.whenLost: Restore`. It tries again until the data is back, or a person has chosen otherwise. */
import { isOpenLoss, type AutomaticRestore } from '../../../crds/spec/data-loss.ts';
import { automaticRestoreId } from '../../../protocol/loss.ts';
import { delayAfter, type Backoff } from '../../kube/waiting.ts';
import { fitted, MAX_JOB_NAME } from '../../resources/jobs/identity.ts';
import { hasEnded } from '../../resources/jobs/kinds.ts';
import { addressesOf, ownerOf, type JobWorkload } from '../../resources/jobs/spec.ts';
import { addressOf, ownStoreOf } from '../../resources/jobs/store.ts';
import { isPaused, type PersistentKV } from '../../resources/persistentkv.ts';
import { stoppingOthers } from '../jobs/cleanup.ts';
import type { Run } from '../jobs/run.ts';
import { startingJob } from '../jobs/start.ts';
import type { Plan } from '../jobs/step.ts';
import { reportOf } from '../persistentkv/reports.ts';
import type { Observation } from './observation.ts';
import { isBusy } from './restores.ts';
import { recordOf, verdictOn } from './verdict.ts';

interface AutomaticPlan extends Plan {
  readonly status: AutomaticRestore | undefined;
}

type Attempt = Pick<AutomaticRestore, 'loss' | 'attempt'>;

/** The instance is down meanwhile, so a store that is back must be noticed soon. */
const RETRY: Backoff = { firstMs: 5000, maxMs: 120_000 };
const RECHECK_MS = 2000;

function idOf({ loss, attempt }: Attempt): string {
  return automaticRestoreId(`${loss}-${attempt}`);
}

function jobNameOf(instance: PersistentKV, attempt: Attempt): string {
  return fitted(instance.metadata.name, idOf(attempt), MAX_JOB_NAME);
}

function runOf({ runs }: Observation, instance: PersistentKV, attempt: Attempt): Run | undefined {
  return runs.find(({ job }) => job.metadata.name === jobNameOf(instance, attempt));
}

function workloadOf(instance: PersistentKV, attempt: Attempt): JobWorkload | undefined {
  const store = ownStoreOf(instance);
  if (!store) return undefined;
  const { name, namespace } = instance.metadata;
  const origin = { kind: 'backup', store: addressOf(store), instance: name, namespace, own: true } as const;
  const { host } = addressesOf(instance);
  const jobSpec = { task: 'restore', owner: ownerOf(instance), host, id: idOf(attempt), origin } as const;
  return { task: 'lost-data', jobSpec, store, encryption: instance.spec.backup?.encryption };
}

function followed(seen: Observation, instance: PersistentKV, before: AutomaticRestore): AutomaticRestore {
  const { loss, attempt } = before;
  const verdict = verdictOn(seen, { id: idOf(before), run: runOf(seen, instance, before), before });
  const { phase, reason, message, job, waitingSince, startedAt, finishedAt } = verdict;
  // Such as a Secret that is missing, which would keep the pod from starting for ten minutes.
  const isStuck = phase === 'Pending' && reason !== 'Starting';
  const problem = phase === 'Failed' || isStuck ? message : before.problem;
  return { loss, attempt, problem, phase, reason, message, job, waitingSince, startedAt, finishedAt };
}

function begin(
  seen: Observation,
  instance: PersistentKV,
  loss: string,
  last: AutomaticRestore | undefined,
): AutomaticPlan {
  const next = { loss, attempt: (last?.attempt ?? 0) + 1 };
  const name = jobNameOf(instance, next);
  const starting = { phase: 'Pending', reason: 'Starting', message: `Job ${name} is starting.` } as const;
  const status = { ...starting, ...next, job: name, problem: last?.problem };
  // The last pass made the Job, and did not get to say so.
  if (runOf(seen, instance, next)) return { status, steps: [] };
  const workload = workloadOf(instance, next);
  const report = reportOf(seen.contact);
  const isBlank = report?.initialized === false || (report?.member?.state === 'holding' && !report.member.position);
  if (!workload || !isBlank || report.loss?.archiver || isBusy(seen)) {
    return { status: last, steps: [], againMs: RECHECK_MS };
  }

  const { start, refusal } = startingJob(seen, instance, workload, name);
  if (!refusal) return { status, steps: [start] };
  return {
    status: { phase: 'Pending', ...refusal, loss, attempt: next.attempt - 1, problem: refusal.message },
    steps: [start],
  };
}

function intended(seen: Observation, instance: PersistentKV): AutomaticPlan {
  const { dataLoss, restore } = instance.status ?? {};
  if (!isOpenLoss(dataLoss) || instance.spec.standby) return { status: undefined, steps: [] };
  const before = restore?.automatic?.loss === dataLoss.id ? restore.automatic : undefined;
  const current = before?.job === undefined ? before : followed(seen, instance, before);
  const isCommitted = current !== undefined && recordOf(seen, idOf(current))?.phase === 'Running';
  if (isCommitted) return { status: current, steps: [] };

  const isWanted = instance.spec.storage.whenLost === 'Restore' && dataLoss.phase !== 'StartingEmpty';
  const yields = seen.restores.some(({ status }) => !hasEnded(status));
  if (!isWanted || yields || isPaused(instance)) {
    const message =
      'The automatic restore waits, because of another restore, a pause, or a change of storage.whenLost.';
    const { loss, attempt, problem } = current ?? {};
    const waiting = { phase: 'Pending', reason: 'Suspended', message, problem } as const;
    return { status: loss && attempt !== undefined ? { ...waiting, loss, attempt } : undefined, steps: [] };
  }
  if (current?.job !== undefined && !hasEnded(current)) return { status: current, steps: [] };
  // One that completed is followed by another only if the volume is blank again.
  const dueInMs = Date.parse(current?.finishedAt ?? '') + delayAfter(current?.attempt ?? 1, RETRY) - seen.now;
  if (dueInMs > 0 || current?.phase !== before?.phase) {
    return { status: current, steps: [], againMs: Math.max(0, dueInMs) };
  }
  return begin(seen, instance, dataLoss.id, current);
}

export function decideAutomaticRestore(seen: Observation, instance: PersistentKV): AutomaticPlan {
  const plan = intended(seen, instance);
  // One whose data is in place is about to end by itself, and its log is worth keeping.
  const hasRestored = instance.status?.dataLoss?.phase === 'Restored';
  const steps = hasRestored ? [] : stoppingOthers(seen, 'lost-data', plan.status?.job);
  return { ...plan, steps: [...steps, ...plan.steps] };
}
