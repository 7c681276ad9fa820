/** The kinds that backups and restores are made of, as the API server serves them. */
import type { V1CronJob, V1Job } from '@kubernetes/client-node';
import type { BackupSpec, BackupStatus } from '../../../crds/backup.ts';
import { API_VERSION, BACKUP_KIND, BACKUP_PLURAL, RESTORE_KIND, RESTORE_PLURAL } from '../../../crds/names.ts';
import type { RestoreSpec, RestoreStatus } from '../../../crds/restore.ts';
import type { Kind, KubeObject, Wire } from '../../kube/kinds.ts';
import type { PersistentKV } from '../persistentkv.ts';

export type Job = Omit<Wire<V1Job>, 'metadata'> & KubeObject;
export type CronJob = Omit<Wire<V1CronJob>, 'metadata'> & KubeObject;

export interface Backup extends KubeObject {
  spec: BackupSpec;
  status?: BackupStatus;
}

export interface Restore extends KubeObject {
  spec: RestoreSpec;
  status?: RestoreStatus;
}

export const JOB: Kind<Job> = { apiVersion: 'batch/v1', kind: 'Job', plural: 'jobs' };
export const CRON_JOB: Kind<CronJob> = { apiVersion: 'batch/v1', kind: 'CronJob', plural: 'cronjobs' };
export const BACKUP: Kind<Backup> = { apiVersion: API_VERSION, kind: BACKUP_KIND, plural: BACKUP_PLURAL };
export const RESTORE: Kind<Restore> = { apiVersion: API_VERSION, kind: RESTORE_KIND, plural: RESTORE_PLURAL };

export function createdAt({ metadata }: KubeObject): number {
  return Date.parse(metadata.creationTimestamp ?? '');
}

export function oldestFirst<T extends KubeObject>(objects: readonly T[]): T[] {
  return objects.toSorted((a, b) => createdAt(a) - createdAt(b) || a.metadata.name.localeCompare(b.metadata.name));
}

export function isControlledBy({ metadata }: KubeObject, owner: KubeObject): boolean {
  return metadata.ownerReferences?.some(({ uid, controller }) => controller && uid === owner.metadata.uid) ?? false;
}

/** Whether it is from before a loss of data that no person has released. */
export function isHeld({ metadata, status: known }: PersistentKV, { status }: Backup): boolean {
  const isOwn = status?.instanceUid === metadata.uid;
  return isOwn && Date.parse(status.takenAt ?? '') <= Date.parse(known?.retention?.heldThrough ?? '');
}

export function hasEnded({ phase }: { readonly phase?: string } = {}): boolean {
  return phase === 'Completed' || phase === 'Failed';
}
