import { EXPIRED } from '../../crds/backup.ts';
import { BACKUP, type Backup } from '../../operator/resources/jobs/kinds.ts';
import type { Kubectl } from './kubectl.ts';

export function isRestorable({ status }: Backup): boolean {
  return status?.phase === 'Completed' && status.reason !== EXPIRED;
}

export function timeOfBackup({ metadata, status }: Backup): string {
  return status?.takenAt ?? metadata.creationTimestamp ?? '';
}

/** Oldest first, so that the newest is next to the prompt. */
export async function listBackups(
  kubectl: Kubectl,
  instance: string | undefined,
  ...options: string[]
): Promise<Backup[]> {
  const backups = await kubectl.list(BACKUP, ...options);
  return backups
    .filter(({ spec }) => instance === undefined || spec.instance === instance)
    .toSorted((a, b) => Date.parse(timeOfBackup(a)) - Date.parse(timeOfBackup(b)));
}
