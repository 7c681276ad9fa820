/** Fills a new instance from `spec.bootstrap`, and tries again until that works or the spec no longer asks for it. */
import type { BootstrapStatus } from '../../../crds/status.ts';
import { timeOf } from '../../../crds/time.ts';
import type { Finding } from '../../../protocol/manager.ts';
import { replicatedServerOf } from '../../../protocol/policy.ts';
import { digestOf } from '../../kube/digest.ts';
import { delayAfter, type Backoff } from '../../kube/waiting.ts';
import { fitted, MAX_JOB_NAME } from '../../resources/jobs/identity.ts';
import { isPaused, type PersistentKV } from '../../resources/persistentkv.ts';
import { stoppingOthers } from '../jobs/cleanup.ts';
import type { Run } from '../jobs/run.ts';
import { startingJob } from '../jobs/start.ts';
import type { Plan } from '../jobs/step.ts';
import { reportOf } from '../persistentkv/reports.ts';
import type { Observation } from './observation.ts';
import { isBusy } from './restores.ts';
import { bootstrapSource, workloadOf, type Source } from './sources.ts';
import { recordOf, verdictOn } from './verdict.ts';

interface BootstrapPlan extends Plan {
  readonly status: BootstrapStatus | undefined;
}

/** A corrected Secret or bucket changes no spec. Each attempt may download everything, so they grow rare. */
const RETRY: Backoff = { firstMs: 60_000, maxMs: 3_600_000 };
const RECHECK_MS = 2000;

/** The manager does a restore once for each id, so each attempt has its own. */
function idOf({ metadata }: PersistentKV, attempt = 0): string {
  return `${metadata.uid}-${attempt}`;
}

function jobNameOf(instance: PersistentKV, attempt: number): string {
  return fitted(instance.metadata.name, `bootstrap-${digestOf(idOf(instance, attempt)).slice(0, 6)}`, MAX_JOB_NAME);
}

function runOf({ runs }: Observation, instance: PersistentKV, attempt = 0): Run | undefined {
  return runs.find(({ job }) => job.metadata.name === jobNameOf(instance, attempt));
}

/** The attempt that the status tells of, as it stands now. */
function followed(seen: Observation, instance: PersistentKV, before: BootstrapStatus): BootstrapStatus {
  const { attempt, generation, digest } = before;
  const verdict = verdictOn(seen, { id: idOf(instance, attempt), run: runOf(seen, instance, attempt), before });
  const { backupId, takenAt, undoUntil: _undoUntil, sequence: _sequence, ...progress } = verdict;
  const origin = backupId === undefined ? '' : ` It is from backup ${backupId}, taken at ${takenAt}.`;
  const done =
    before.phase === 'Completed' && origin === '' && !progress.reached ? before.message : progress.message + origin;
  return {
    ...progress,
    message: progress.phase === 'Completed' ? done : progress.message,
    attempt,
    generation,
    digest,
  };
}

/** The volume is in use, one way or another. */
function ended(seen: Observation, instance: PersistentKV, before: BootstrapStatus | undefined): BootstrapStatus {
  const current = before?.job === undefined ? before : followed(seen, instance, before);
  if (current?.phase === 'Completed') return current;
  const finishedAt = timeOf(seen.now);
  const server = replicatedServerOf(instance.spec);
  if (server && before && (before.phase === 'Running' || !seen.claimIsOlder)) {
    const source = [server.masterName, `${server.host}:${server.port}`].filter(Boolean).join(' at ');
    const message = `The data of ${source} is copied, and replication from it has stopped.`;
    return { phase: 'Completed', reason: 'Copied', message, finishedAt };
  }
  // A Job was made only for an unused volume, and nothing else fills one.
  if (current?.attempt !== undefined) {
    return { ...current, phase: 'Completed', reason: 'Restored', message: 'The data is in place.', finishedAt };
  }
  const message =
    'spec.bootstrap was skipped: the volume had been in use. To replace its data, create a PersistentKVRestore.';
  return { phase: 'Completed', reason: 'Skipped', message, finishedAt };
}

function begin(
  seen: Observation,
  instance: PersistentKV,
  source: Source,
  last: BootstrapStatus | undefined,
): BootstrapPlan {
  const wait = (why: Finding, againMs?: number): BootstrapPlan => ({
    status: { phase: 'Pending', ...why, attempt: last?.attempt },
    steps: [],
    againMs,
  });
  if (source.kind !== 'Found') return wait(source.why, RECHECK_MS);
  const attempt = (last?.attempt ?? 0) + 1;
  const { generation } = instance.metadata;
  const name = jobNameOf(instance, attempt);
  const marks = { job: name, attempt, generation, digest: digestOf(instance.spec.bootstrap) };
  const status = { phase: 'Pending', reason: 'Starting', message: `Job ${name} is starting.`, ...marks } as const;
  // The last pass made the Job, and did not get to say so.
  if (runOf(seen, instance, attempt)) return { status, steps: [] };
  // Only the manager's own word that the volume is unused: a Job replaces whatever it finds.
  if (reportOf(seen.contact)?.initialized !== false || isBusy(seen) || isPaused(instance)) {
    return wait({ reason: 'Starting', message: 'It begins once the pod is up.' });
  }
  const workload = workloadOf('bootstrap', instance, idOf(instance, attempt), source);
  const { start, refusal } = startingJob(seen, instance, workload, name);
  return { status: refusal ? wait(refusal).status : status, steps: [start] };
}

function unfilled(seen: Observation, instance: PersistentKV, before: BootstrapStatus | undefined): BootstrapPlan {
  const source = bootstrapSource(instance, seen.backups);
  if (!source) {
    const copying = before?.reason === 'Copying' || reportOf(seen.contact)?.initialized === false;
    const [phase, reason] = copying ? (['Running', 'Copying'] as const) : (['Pending', 'Starting'] as const);
    return {
      status: { phase, reason, message: 'The Ready condition shows the progress.', attempt: before?.attempt },
      steps: [],
    };
  }
  if (before?.job === undefined) return begin(seen, instance, source, before);
  const current = followed(seen, instance, before);
  const edited = current.generation !== instance.metadata.generation;
  if (current.phase === 'Failed') {
    const dueInMs = Date.parse(current.finishedAt ?? '') + delayAfter(current.attempt ?? 1, RETRY) - seen.now;
    const waits = before.phase !== 'Failed' || (!edited && dueInMs > 0);
    return waits
      ? { status: current, steps: [], againMs: Math.max(0, dueInMs) }
      : begin(seen, instance, source, current);
  }
  const committed = current.phase === 'Completed' || recordOf(seen, idOf(instance, current.attempt)) !== undefined;
  const stuck = current.phase === 'Pending' || current.reason === 'Retrying';
  const outdated = current.digest !== digestOf(instance.spec.bootstrap) || (edited && stuck);
  if (committed || !outdated) return { status: current, steps: [] };
  return {
    status: { phase: 'Pending', reason: 'Starting', message: 'It begins again.', attempt: current.attempt },
    steps: [],
  };
}

function intended(seen: Observation, instance: PersistentKV): BootstrapPlan {
  const before = instance.status?.bootstrap;
  const { bootstrap, standby } = instance.spec;
  // A standby gets its data from its source.
  if (!bootstrap || standby) return { status: before?.phase === 'Completed' ? before : undefined, steps: [] };
  if (!instance.status?.initialized) {
    // The instance's controller is about to record that, unless the pod is of an earlier instance with this name.
    const used = reportOf(seen.contact)?.initialized === true;
    return used ? { status: before, steps: [] } : unfilled(seen, instance, before);
  }
  // The volume counts as used a moment before the engine has loaded it.
  const loading = before?.job !== undefined && recordOf(seen, idOf(instance, before.attempt))?.phase === 'Running';
  return { status: loading ? followed(seen, instance, before) : ended(seen, instance, before), steps: [] };
}

export function decideBootstrap(seen: Observation, instance: PersistentKV): BootstrapPlan {
  const plan = intended(seen, instance);
  // Any other attempt's Job could put its data over the right data.
  return { ...plan, steps: [...stoppingOthers(seen, 'bootstrap', plan.status?.job), ...plan.steps] };
}
