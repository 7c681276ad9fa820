/** Tells retention which backups a restore or a bootstrap is waiting for, and which one an upgrade can go back to. */
import { JOB_ENV, PINS_ANNOTATION } from '../../../protocol/jobs.ts';
import { POD } from '../../kube/kinds.ts';
import { unchangedSince } from '../../kube/mutation.ts';
import { hasTask } from '../../resources/jobs/identity.ts';
import { CRON_JOB, type Backup } from '../../resources/jobs/kinds.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';
import { hasStopped } from '../jobs/run.ts';
import type { Step } from '../jobs/step.ts';
import { ownershipOf } from '../persistentkv/ownership.ts';
import type { Observation } from './observation.ts';

export function isWanted({ wanted, instance }: Observation, { metadata, status }: Backup): boolean {
  if (metadata.name === instance?.status?.versionChange?.backup) return true;
  return wanted.has(metadata.name) || wanted.has(status?.id ?? '');
}

export function pinsOf(seen: Observation): string[] {
  return seen.backups.filter((backup) => isWanted(seen, backup)).flatMap(({ status }) => status?.id ?? []);
}

/** A Job's JobSpec cannot change, but its pod's annotations can, and the kubelet shows them to the program at once. */
export function pinInPods(seen: Observation): Step[] {
  const pins = pinsOf(seen).join(' ');
  const pods = seen.runs.filter(({ job }) => hasTask(job, 'backup')).flatMap((run) => run.pods);
  return pods.flatMap((pod): Step[] => {
    const { name, namespace, uid, annotations } = pod.metadata;
    if (pins === '' || hasStopped(pod) || annotations?.[PINS_ANNOTATION] === pins) return [];
    const metadata = { name, namespace, uid, annotations: { [PINS_ANNOTATION]: pins } };
    return [{ verb: 'patch', kind: POD, object: { metadata } }];
  });
}

/** For a paused instance, whose CronJob goes on running and must take nothing else from the spec. */
export function pinInCronJob(seen: Observation, instance: PersistentKV): Step[] {
  const live = seen.cronJobs.backup;
  if (!live || ownershipOf('other', live, instance) !== 'own') return [];
  const containers = structuredClone(live.spec?.jobTemplate.spec?.template.spec?.containers ?? []);
  const jobSpec = containers.flatMap(({ env = [] }) => env).find(({ name }) => name === JOB_ENV.jobSpec);
  // The text is edited, so that whatever another release put in the JobSpec stays as it is.
  const value = jobSpec?.value?.replace(/"pinned":\[.*?\]/, () => `"pinned":${JSON.stringify(pinsOf(seen))}`);
  if (!jobSpec || value === jobSpec.value) return [];
  jobSpec.value = value;
  const spec = { jobTemplate: { spec: { template: { spec: { containers } } } } };
  return [{ verb: 'patch', kind: CRON_JOB, object: { metadata: unchangedSince(live), spec } }];
}
