import type { Progress } from '../../../crds/runs.ts';
import type { AutomaticRestore } from '../../../crds/spec/data-loss.ts';
import type { BootstrapStatus } from '../../../crds/status.ts';
import { soonest } from '../../kube/waiting.ts';
import { createdAt, hasEnded, RESTORE, type Restore } from '../../resources/jobs/kinds.ts';
import { PERSISTENT_KV, type PersistentKV } from '../../resources/persistentkv.ts';
import { cleanUpJobs } from '../jobs/cleanup.ts';
import { isDeployed, onlyOnce } from '../jobs/outcomes.ts';
import { remembering, unlessEmpty, type Entry } from '../jobs/progress.ts';
import { withoutRecreatedJobs } from '../jobs/recreated-jobs.ts';
import { recheckOf } from '../jobs/run.ts';
import { deleting, reporting, type Announcement, type Plan, type Step } from '../jobs/step.ts';
import { decideBootstrap } from './bootstrap.ts';
import { decideAutomaticRestore } from './data-loss.ts';
import type { Observation } from './observation.ts';
import { decideRestores, isOpen, type RestoreDecision } from './restores.ts';

/** No watch tells this instance of another's backup, or of time running out. */
const RECHECK_MS = 2000;
const RECHECK_SETTLE_MS = 600_000;
const RESTORES_KEPT = 20;

/** `restores` is oldest first. */
function obsolete(restores: readonly Restore[], now: number): Restore[] {
  return restores.filter((restore) => !isOpen(restore, now) && !isDeployed(restore)).slice(0, -RESTORES_KEPT);
}

/** The Event, less its subject, that the step from one status to the next is worth. */
function newsOf(
  what: 'Restore' | 'Bootstrap',
  before: Progress | undefined,
  after: Progress | undefined,
): Omit<Announcement, 'kind' | 'about'>[] {
  if (!after) return [];
  const { phase, reason, message, job } = after;
  if (hasEnded(after) && before?.phase !== phase) {
    const type = phase === 'Failed' || reason === 'Skipped' ? 'Warning' : 'Normal';
    return [{ type, reason: what + (reason === 'Skipped' ? reason : phase), message }];
  }
  const started = job !== undefined && job !== before?.job;
  return started
    ? [{ type: 'Normal', reason: `${what}Started`, message: `Job ${job} fetches and checks the data.` }]
    : [];
}

function restoreStatus({ instance }: Observation, { restore, status }: RestoreDecision): Step[] {
  const events = newsOf('Restore', restore.status, status).flatMap((news): Announcement[] => {
    const message = `Restore ${restore.metadata.name}: ${news.message}`;
    const onInstance = instance ? [{ ...news, message, kind: PERSISTENT_KV, about: instance }] : [];
    return [{ ...news, kind: RESTORE, about: restore }, ...onInstance];
  });
  return status ? reporting(RESTORE, restore, status, events) : [];
}

function instanceStatus(
  instance: PersistentKV,
  decisions: readonly RestoreDecision[],
  bootstrap: BootstrapStatus | undefined,
  automatic: AutomaticRestore | undefined,
): Step[] {
  const before = instance.status;
  const entries = decisions.flatMap(({ restore, status }): Entry[] =>
    status && Date.parse(status.finishedAt ?? '') >= createdAt(instance)
      ? [{ ...status, name: restore.metadata.name }]
      : [],
  );
  const active = decisions.find(
    ({ status, steps }) => !hasEnded(status) && (status?.job !== undefined || steps.length > 0),
  );
  const restore = unlessEmpty({
    ...remembering(before?.restore, entries),
    active: active?.restore.metadata.name,
    automatic,
  });
  const events = newsOf('Bootstrap', before?.bootstrap, bootstrap).map((news) => ({
    ...news,
    kind: PERSISTENT_KV,
    about: instance,
  }));
  return reporting(PERSISTENT_KV, instance, { ...before, restore, bootstrap }, events);
}

export function decide(seen: Observation): Plan {
  const { instance, now } = seen;
  const bootstrap = instance && decideBootstrap(seen, instance);
  const automatic = instance && decideAutomaticRestore(seen, instance);
  const decisions = decideRestores(seen);
  const restores = decisions.map(({ restore, status }) => ({ ...restore, status }));
  const statuses = [bootstrap?.status, automatic?.status, ...decisions.map(({ status }) => status)];
  // What the Job said is still needed while the manager has yet to confirm it.
  const closable = seen.runs.filter(({ job }) =>
    statuses.every(
      (status) => status?.job !== job.metadata.name || status.reason !== 'OutcomeUnknown' || hasEnded(status),
    ),
  );
  const waits =
    statuses.some((status) => status?.waitingSince !== undefined && !hasEnded(status)) ||
    decisions.some(({ status }) => status?.reason === 'Queued');
  return {
    steps: [
      ...(bootstrap?.steps ?? []),
      ...(automatic?.steps ?? []),
      // It holds restarts before a restore's Job exists, and fails if the instance is no longer as it was observed.
      ...(instance ? instanceStatus(instance, decisions, bootstrap?.status, automatic?.status) : []),
      ...decisions.flatMap((decision) => [
        ...decision.steps,
        ...restoreStatus(seen, decision),
        ...(decision.afterStatus ?? []),
      ]),
      ...cleanUpJobs(closable, seen.jobs, now),
      ...obsolete(restores, now).flatMap((restore) => deleting(RESTORE, restore)),
    ],
    againMs: soonest(
      bootstrap?.againMs,
      automatic?.againMs,
      waits ? RECHECK_MS : undefined,
      restores.some((restore) => isOpen(restore, now)) ? RECHECK_SETTLE_MS : undefined,
      ...seen.runs.map((run) => recheckOf(run, now)),
    ),
  };
}

/** As `decide`, and nothing that a cluster backup tool has brought back runs again. */
export function decideOnce(seen: Observation): Plan {
  return onlyOnce(RESTORE, seen.restores, seen.now, (restores) => withoutRecreatedJobs({ ...seen, restores }, decide));
}
