/** The names, labels and annotations by which a Job is known again. */
import * as z from 'zod';
import { GROUP } from '../../../crds/names.ts';
import { encryption, existingStore } from '../../../crds/spec/store.ts';
import { parseJson } from '../../../protocol/json.ts';
import { digestOf } from '../../kube/digest.ts';
import type { KubeObject } from '../../kube/kinds.ts';
import { COMPONENT_LABEL, labelsOf, NEVER_SAVE } from '../identity.ts';
import type { PersistentKV } from '../persistentkv.ts';
import type { Job } from './kinds.ts';

export type Task = 'backup' | 'drill' | 'restore' | 'bootstrap' | 'lost-data';
export type ScheduledTask = 'backup' | 'drill';

export const JOB_NAME_LABEL = 'batch.kubernetes.io/job-name';

/** What the Job was made from, since the spec may have changed by the time that it ends. */
export const BASIS_ANNOTATION = `${GROUP}/basis`;
/** A digest of the resources that the operator gave the Job. A webhook may have changed those in its template. */
export const RESOURCES_ANNOTATION = `${GROUP}/resources`;
/** The Job's result is in a status, and is not read again. */
export const RECORDED_ANNOTATION = `${GROUP}/recorded`;

/** A Job's name is also a label's value. */
export const MAX_JOB_NAME = 63;

const basisSchema = z.object({
  instanceUid: z.string(),
  store: existingStore.optional(),
  encryption: encryption.optional(),
});
export type Basis = z.infer<typeof basisSchema>;

/** Undefined for someone else's Job, with labels copied from ours. */
export function basisOf({ metadata }: Job): Basis | undefined {
  return parseJson(basisSchema, metadata.annotations?.[BASIS_ANNOTATION]);
}

export function isRecorded({ metadata }: Job): boolean {
  return metadata.annotations?.[RECORDED_ANNOTATION] !== undefined;
}

/** Another component than the server's, so that no Service, budget or StatefulSet selects it. */
export function labelsFor(component: Task | 'store', instance: PersistentKV): Record<string, string> {
  return { ...labelsOf(instance), [COMPONENT_LABEL]: component, ...(component !== 'store' && NEVER_SAVE) };
}

export function hasTask({ metadata }: KubeObject, ...tasks: Task[]): boolean {
  return tasks.some((task) => metadata.labels?.[COMPONENT_LABEL] === task);
}

/** `name-suffix`. A name that is too long ends in a digest, so that two with the same beginning stay apart. */
export function fitted(name: string, suffix: string, limit: number): string {
  if (name.length + 1 + suffix.length <= limit) return `${name}-${suffix}`;
  const tail = `-${digestOf(name).slice(0, 6)}-${suffix}`;
  return name.slice(0, limit - tail.length).replace(/[-.]+$/, '') + tail;
}

/** The name of the one Job of a Backup or Restore. A later resource of the same name gets another. */
export function jobNameOf({ metadata: { name, uid = '' } }: KubeObject): string {
  return fitted(name, uid.slice(0, 8), MAX_JOB_NAME);
}

/** The CronJob's controller adds 11 characters to make a Job's name. */
const MAX_CRON_JOB_NAME = 52;

export function cronJobNameOf(task: ScheduledTask, { metadata }: PersistentKV): string {
  return fitted(metadata.name, task, MAX_CRON_JOB_NAME);
}
