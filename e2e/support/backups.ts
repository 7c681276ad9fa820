/** PersistentKVBackups and PersistentKVRestores, as their user sees them. */
import assert from 'node:assert/strict';
import type { BackupStatus } from '../../crds/backup.ts';
import { API_VERSION, BACKUP_KIND, RESTORE_KIND } from '../../crds/names.ts';
import type { RestoreSpec, RestoreStatus } from '../../crds/restore.ts';
import type { Progress } from '../../crds/runs.ts';
import { eventually } from './eventually.ts';
import type { Instance } from './instance.ts';
import type { Namespace } from './namespace.ts';

export function backupOf(instance: Instance, name: string): object {
  return { apiVersion: API_VERSION, kind: BACKUP_KIND, metadata: { name }, spec: { instance: instance.name } };
}

export function restoreOf(instance: Instance, name: string, spec: Omit<RestoreSpec, 'instance'>): object {
  return {
    apiVersion: API_VERSION,
    kind: RESTORE_KIND,
    metadata: { name },
    spec: { instance: instance.name, ...spec },
  };
}

/** One `kubectl apply` for them all, in this order. */
export function applyAll(namespace: Namespace, items: readonly object[]): Promise<void> {
  return namespace.apply({ apiVersion: 'v1', kind: 'List', items });
}

async function ended<S extends Progress>(
  name: string,
  phase: S['phase'],
  read: () => Promise<S | undefined>,
): Promise<S> {
  const status = await eventually(`${name} to end`, async () => {
    const current = await read();
    assert.ok(current?.finishedAt, JSON.stringify(current));
    return current;
  });
  assert.equal(status.phase, phase, status.message);
  return status;
}

export function backupEnded(
  namespace: Namespace,
  name: string,
  phase: Progress['phase'] = 'Completed',
): Promise<BackupStatus> {
  return ended(name, phase, async () => (await namespace.get('pkvbackup', name)).status);
}

export function restoreEnded(
  namespace: Namespace,
  name: string,
  phase: Progress['phase'] = 'Completed',
): Promise<RestoreStatus> {
  return ended(name, phase, async () => (await namespace.get('pkvrestore', name)).status);
}

/** Waits until the resource gives this reason, and returns its message. */
export function waitForReason(
  namespace: Namespace,
  kind: 'pkvbackup' | 'pkvrestore',
  name: string,
  reason: string,
): Promise<string> {
  return eventually(`${name} to say ${reason}`, async () => {
    const { status } = await namespace.get(kind, name);
    assert.ok(status?.reason === reason, JSON.stringify(status));
    return status.message;
  });
}

export async function backUp(instance: Instance, name: string): Promise<BackupStatus> {
  await instance.namespace.apply(backupOf(instance, name));
  return backupEnded(instance.namespace, name);
}

/** Restores, and waits until clients are served again. */
export async function restore(instance: Instance, name: string, source: RestoreSpec['source']): Promise<RestoreStatus> {
  await instance.namespace.apply(restoreOf(instance, name, { source }));
  const status = await restoreEnded(instance.namespace, name);
  await instance.settled();
  return status;
}

/** The first backup that the schedule completes. */
export function scheduledBackup({ namespace, name }: Instance): Promise<string> {
  const selector = `--selector=persistentkv.io/scheduled-job,app.kubernetes.io/instance=${name}`;
  const check = async (): Promise<string> => {
    const backups = await namespace.list('pkvbackup', selector);
    const completed = backups.find(({ status }) => status?.phase === 'Completed');
    assert.ok(completed, JSON.stringify(backups.map(({ status }) => status)));
    return completed.metadata.name;
  };
  return eventually('a scheduled backup', check, { seconds: 120, intervalMs: 2000 });
}
