import { timeOf } from '../../../crds/time.ts';
import type { Finding } from '../../../protocol/manager.ts';
import { soonest } from '../../kube/waiting.ts';
import { hasTask, type ScheduledTask } from '../../resources/jobs/identity.ts';
import { BACKUP, type Backup } from '../../resources/jobs/kinds.ts';
import { isPaused, PERSISTENT_KV, type PersistentKV } from '../../resources/persistentkv.ts';
import { awaitsData, readsOwnArchive } from '../../resources/standby.ts';
import { cleanUpJobs } from '../jobs/cleanup.ts';
import { onlyOnce } from '../jobs/outcomes.ts';
import { remembering, unlessEmpty, type Entry } from '../jobs/progress.ts';
import { withoutRecreatedJobs } from '../jobs/recreated-jobs.ts';
import { recheckOf } from '../jobs/run.ts';
import { reporting, type Plan, type Step } from '../jobs/step.ts';
import { decideBackups } from './backups.ts';
import { decideUpgradeBackup } from './before-upgrade.ts';
import { decideCronJob } from './cron-jobs.ts';
import { drillEvent, endedDrills } from './drills.ts';
import type { Observation } from './observation.ts';
import { pinInCronJob, pinInPods } from './pins.ts';
import { decidePruning } from './pruning.ts';
import { listing, unlistedRuns } from './scheduled.ts';
import { decideClaim, type Setup } from './store-claim.ts';
import { storeIdentityOf } from './store-identity.ts';

const TASKS: readonly ScheduledTask[] = ['backup', 'drill'];
/** No watch tells of an object without our label, or of time running out. */
const RECHECK_MS = 10_000;

function decideSetup(seen: Observation, instance: PersistentKV): Setup {
  const claim = decideClaim(seen, instance);
  const cronJobs = TASKS.map((task) => decideCronJob(seen, instance, task, claim.blocker !== undefined));
  return {
    steps: isPaused(instance) ? pinInCronJob(seen, instance) : [claim, ...cronJobs].flatMap(({ steps }) => steps),
    blocker: claim.blocker,
    problem: claim.blocker ?? cronJobs.find(({ problem }) => problem)?.problem ?? claim.problem,
  };
}

function instanceStatus(
  seen: Observation,
  instance: PersistentKV,
  backups: readonly Backup[],
  problem?: Finding,
): Step[] {
  const { spec, status: before } = instance;
  const own = backups.flatMap(({ metadata: { name }, status }): Entry[] =>
    status?.instanceUid === instance.metadata.uid ? [{ ...status, name, backupId: status.id }] : [],
  );
  const isAwake = before?.hibernation === undefined;
  // Its only backup may be an archive that begins with the promotion.
  const awaitsPromotion = readsOwnArchive(instance) && spec.backup?.schedule === undefined;
  const due = spec.backup !== undefined && !awaitsData(instance) && !awaitsPromotion && isAwake;
  const since = due ? (before?.backup?.since ?? timeOf(seen.now)) : undefined;
  const drills = endedDrills(seen, instance);
  const history = remembering(before?.backup, own);
  const storeIdentity = storeIdentityOf(instance, history.lastSuccess, backups, seen.claim);
  const drilling = spec.backup?.drill && !spec.backup.suspend && (history.lastSuccess ?? before?.archive?.windows);
  const drillsSince = drilling && isAwake ? (before?.drill?.since ?? timeOf(seen.now)) : undefined;
  const status = {
    ...before,
    backup: unlessEmpty({ ...history, ...storeIdentity, since, problem }),
    drill: unlessEmpty({ ...remembering(before?.drill, drills), since: drillsSince }),
  };
  const events = drills.map((drill) => drillEvent(instance, drill));
  return reporting(PERSISTENT_KV, instance, status, events);
}

export function decide(seen: Observation): Plan {
  const { instance, now } = seen;
  const setup = instance ? decideSetup(seen, instance) : { steps: [] };
  const { steps, backups } = decideBackups(seen, setup.blocker);
  const unlisted = unlistedRuns(seen);
  const listed = seen.runs.filter((run) => !unlisted.includes(run));
  const cleanup = TASKS.flatMap((task) => {
    const jobs = seen.jobs.filter((job) => hasTask(job, task));
    const runs = listed.filter(({ job }) => jobs.includes(job));
    return cleanUpJobs(runs, jobs, now);
  });
  const pruning = unlisted.length > 0 ? [] : decidePruning(seen, backups);
  const waits = setup.problem?.reason === 'Conflict' || backups.some(({ status }) => status?.waitingSince);
  return {
    steps: [
      ...pinInPods(seen),
      ...setup.steps,
      ...unlisted.map((run) => listing(seen, run)),
      ...decideUpgradeBackup(seen),
      ...steps,
      ...(instance ? instanceStatus(seen, instance, backups, setup.problem) : []),
      ...cleanup,
      ...pruning,
    ],
    againMs: soonest(waits ? RECHECK_MS : undefined, ...seen.runs.map((run) => recheckOf(run, now))),
  };
}

/** As `decide`, and nothing that a cluster backup tool has brought back runs again. */
export function decideOnce(seen: Observation): Plan {
  return onlyOnce(BACKUP, seen.backups, seen.now, (backups) => withoutRecreatedJobs({ ...seen, backups }, decide));
}
