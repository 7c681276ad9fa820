/** Reads how a Job is going from its pods. The Job's own status would wait for a sidecar that never exits. */
import type { V1JobCondition } from '@kubernetes/client-node';
import { FINAL_FAILURE_CODE, type Result } from '../../../protocol/jobs.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { KubeObject, Pod, Wire } from '../../kube/kinds.ts';
import { createdAt, CRON_JOB, oldestFirst, type Job } from '../../resources/jobs/kinds.ts';
import { explainQuota } from '../../resources/quota-refusal.ts';
import { containerOf, delayOf, exitOf, failureOf, resultOf } from './pod-problem.ts';

/** How long anything may wait for what it needs. One that waited for ever would keep the next from running. */
export const MAX_PENDING_MS = 600_000;

export interface Run {
  readonly job: Job;
  readonly pods: readonly Pod[];
  /** The latest Warning about `waiterOf`. */
  readonly lastWarning?: Finding;
}

type RunResult = Exclude<Result, { outcome: 'failed' }>;

export type RunState =
  | { readonly phase: 'Pending' | 'Running'; readonly why: Finding }
  | { readonly phase: 'Failed'; readonly why: Finding; readonly at: number }
  | { readonly phase: 'Completed'; readonly result: RunResult; readonly at: number };

export function endOf(job: Job): Wire<V1JobCondition> | undefined {
  return job.status?.conditions?.find(({ type, status }) => status === 'True' && ['Complete', 'Failed'].includes(type));
}

export function hasStopped({ status }: Pod): boolean {
  return status?.phase === 'Succeeded' || status?.phase === 'Failed';
}

function isOver(pod: Pod): boolean {
  return hasStopped(pod) || exitOf(pod) !== undefined;
}

/** Whether the program has ended and another container holds the pod open. */
export function lingers(pod: Pod): boolean {
  const held = pod.status?.containerStatuses?.some(({ state }) => !state?.terminated) ?? false;
  return held && exitOf(pod) !== undefined && !hasStopped(pod);
}

/** What has yet to start: a pod, or the Job itself while it has none. */
export function waiterOf({ job, pods }: Run): KubeObject | undefined {
  if (endOf(job)) return undefined;
  if (pods.length === 0) return job;
  return pods.find((pod) => !isOver(pod) && !containerOf(pod)?.state?.running && !pod.metadata.deletionTimestamp);
}

function exitedAt(pod: Pod): number {
  return Date.parse(exitOf(pod)?.finishedAt ?? '') || createdAt(pod);
}

function endedByKubernetes({ job }: Run, end: Wire<V1JobCondition>, last: Pod | undefined): Finding {
  const { name } = job.metadata;
  if (end.reason === 'DeadlineExceeded') {
    const earlier = last ? ` An attempt before that said: ${failureOf(last).message}` : '';
    const fact = `Job ${name} was stopped after ${job.spec?.activeDeadlineSeconds} s`;
    return { reason: 'DeadlineExceeded', message: `${fact}. If it needs longer, raise spec.jobs.timeout.${earlier}` };
  }
  if (last) return failureOf(last);
  const verb = end.type === 'Complete' ? 'completed' : 'failed';
  return {
    reason: 'ResultLost',
    message: `Job ${name} ${verb}, but its pods were deleted before the operator read the result. Run it again.`,
  };
}

/** The API server's words when a LimitRange forbids a pod. */
const OUT_OF_RANGE = /usage per (Container|Pod) is|max limit to request ratio per/;

function explainRefusal({ metadata }: Job, refusal: string): string {
  const isOutOfRange = OUT_OF_RANGE.test(refusal);
  const cause = isOutOfRange
    ? `${refusal.replace(/\.$/, '')}. Correct spec.jobs.resources or the LimitRange.`
    : explainQuota(refusal, 'spec.jobs.resources');
  const isScheduled = metadata.ownerReferences?.some(({ kind }) => kind === CRON_JOB.kind);
  if (!isScheduled || cause === refusal) return cause;
  return `${cause} A scheduled Job keeps its size. To let the next one run: kubectl delete job ${metadata.name}`;
}

function waiting(run: Run, waiter: KubeObject, now: number): RunState {
  const { job, pods, lastWarning } = run;
  const { name } = job.metadata;
  const pod = pods.find((candidate) => candidate === waiter);
  const cause = lastWarning && explainRefusal(job, lastWarning.message);
  const refusal = lastWarning && { ...lastWarning, message: `Job ${name} cannot make a pod: ${cause}` };
  const trouble = pod ? delayOf(pod, lastWarning) : refusal;
  const at = createdAt(waiter) + MAX_PENDING_MS;
  // An old Job with no pod and no Warning has only just lost one.
  if (now < at || !(pod ?? trouble)) {
    return { phase: 'Pending', why: trouble ?? { reason: 'Starting', message: `Job ${name} is starting.` } };
  }
  const { reason, message } = trouble ?? { reason: 'NotStarted', message: "See the Events of its pod's claim." };
  const fact = `Job ${name} did not start in ${MAX_PENDING_MS / 60_000} minutes`;
  return { phase: 'Failed', why: { reason, message: `${fact}. ${message}` }, at };
}

export function stateOf(run: Run, now: number): RunState {
  const { job, pods } = run;
  const over = oldestFirst(pods).filter(isOver);
  for (const pod of over) {
    const result = resultOf(pod);
    if (result && result.outcome !== 'failed') return { phase: 'Completed', result, at: exitedAt(pod) };
  }
  const last = over.at(-1);
  const end = endOf(job);
  if (end) {
    const at = Date.parse(end.lastTransitionTime ?? '') || now;
    return { phase: 'Failed', why: endedByKubernetes(run, end, last), at };
  }
  const code = last && exitOf(last)?.exitCode;
  if (last && (code === FINAL_FAILURE_CODE || (code === 0 && lingers(last)))) {
    return { phase: 'Failed', why: failureOf(last), at: exitedAt(last) };
  }
  const waiter = waiterOf(run);
  const wait = waiter && waiting(run, waiter, now);
  if (wait && !(last && wait.phase === 'Pending' && wait.why.reason === 'Starting')) return wait;
  if (last) {
    return { phase: 'Running', why: { reason: 'Retrying', message: `An attempt failed: ${failureOf(last).message}` } };
  }
  const message = `To follow its progress: kubectl logs --follow job/${job.metadata.name}`;
  return { phase: 'Running', why: { reason: 'Running', message } };
}

/** When to look again for a Warning, of which no watch tells. */
export function recheckOf(run: Run, now: number): number | undefined {
  const waiter = waiterOf(run);
  return waiter && Math.min(30_000, Math.max(2000, (now - createdAt(waiter)) / 2));
}
