/** From what a user names as a source to what a Job is told. */
import { EXPIRED } from '../../../crds/backup.ts';
import type { ExistingStore } from '../../../crds/spec/store.ts';
import type { Convert, Origin } from '../../../protocol/jobs.ts';
import type { Finding } from '../../../protocol/manager.ts';
import type { Task } from '../../resources/jobs/identity.ts';
import type { Backup, Restore } from '../../resources/jobs/kinds.ts';
import { addressesOf, ownerOf, type JobWorkload } from '../../resources/jobs/spec.ts';
import { addressOf, ownStoreOf, type Access } from '../../resources/jobs/store.ts';
import type { PersistentKV } from '../../resources/persistentkv.ts';

export type Source =
  | ({ readonly kind: 'Found'; readonly origin: Origin; readonly convert?: Convert } & Access)
  /** `Coming` is on its way. `Missing` may yet be applied. `Useless` will never do. */
  | { readonly kind: 'Coming' | 'Missing' | 'Useless'; readonly why: Finding };

/** A cluster backup tool may have brought the object into another namespace. Its data stays where it was stored. */
function makerOf({ metadata, spec, status }: Backup): { instance: string; namespace: string | undefined } {
  const [, instance = spec.instance, namespace = metadata.namespace] =
    /([^/]+)\/([^/]+)\/backups\/[^/]+\/[^/]+$/.exec(status?.location ?? '') ?? [];
  return { instance, namespace };
}

function backupSource(name: string, backups: ReadonlyMap<string, Backup>): Source {
  const backup = backups.get(name);
  if (!backup) {
    const message = `There is no PersistentKVBackup ${name} in this namespace. See kubectl get pkvbackup.`;
    return { kind: 'Missing', why: { reason: 'BackupMissing', message } };
  }
  const { phase, reason, id, store, encryption } = backup.status ?? {};
  if (phase === 'Failed') {
    return { kind: 'Useless', why: { reason: 'BackupFailed', message: `Backup ${name} failed. Name another.` } };
  }
  if (reason === EXPIRED) {
    const message = `Retention has removed the data of backup ${name}. Name another.`;
    return { kind: 'Useless', why: { reason: 'BackupExpired', message } };
  }
  if (id === undefined || !store) {
    return { kind: 'Coming', why: { reason: 'Queued', message: `Waits for backup ${name} to complete.` } };
  }
  const origin = { kind: 'backup', store: addressOf(store), ...makerOf(backup), backup: id } as const;
  return { kind: 'Found', origin, store, encryption };
}

type Choice = Pick<Restore['spec']['source'], 'backup' | 'time' | 'beforeLastFlush'>;

function originIn(store: ExistingStore, instance: string, namespace: string | undefined, choice: Choice = {}): Origin {
  const { backup, time, beforeLastFlush } = choice;
  const place = { store: addressOf(store), instance, namespace };
  return time !== undefined || beforeLastFlush
    ? { kind: 'archive', ...place, time }
    : { kind: 'backup', ...place, backup };
}

function ownStoreSource(instance: PersistentKV, choice: Choice): Source {
  const { name, namespace } = instance.metadata;
  const store = ownStoreOf(instance);
  if (!store) {
    const message = `${name} has no spec.backup, so there is no store to look in. Set it, or name a backup.`;
    return { kind: 'Missing', why: { reason: 'NoStore', message } };
  }
  const origin = originIn(store, name, namespace, choice);
  return { kind: 'Found', origin, store, encryption: instance.spec.backup?.encryption };
}

export function restoreSource({ spec }: Restore, instance: PersistentKV, backups: ReadonlyMap<string, Backup>): Source {
  if (spec.source.undo) return { kind: 'Found', origin: { kind: 'undo' } };
  const source =
    spec.source.backup === undefined
      ? ownStoreSource(instance, spec.source)
      : backupSource(spec.source.backup, backups);
  if (source.kind !== 'Found') return source;
  return { ...source, encryption: spec.encryption ?? source.encryption, convert: spec.convert };
}

/** Undefined where no Job is needed: the manager copies a live server by itself, unless its data is converted. */
export function bootstrapSource(instance: PersistentKV, backups: ReadonlyMap<string, Backup>): Source | undefined {
  const { server, convert } = instance.spec.bootstrap ?? {};
  if (server && convert) {
    const { host, port, tls, secretName } = server;
    return { kind: 'Found', origin: { kind: 'server', host, port, tls }, convert, loginSecretName: secretName };
  }
  const source = storedSource(instance, backups);
  return source?.kind === 'Found' ? { ...source, convert } : source;
}

function storedSource({ metadata, spec }: PersistentKV, backups: ReadonlyMap<string, Backup>): Source | undefined {
  const { backup, store, file } = spec.bootstrap ?? {};
  if (backup !== undefined) return backupSource(backup, backups);
  if (store) {
    const { s3, azure, volume, instance = metadata.name, namespace, source, encryption } = store;
    const origin = originIn(store, instance, namespace, source);
    return { kind: 'Found', origin, store: { s3, azure, volume }, encryption };
  }
  if (!file) return undefined;
  const holder =
    file.claimName === undefined ? { s3: file.s3, azure: file.azure } : { volume: { claimName: file.claimName } };
  return { kind: 'Found', origin: { kind: 'file', store: addressOf(holder), path: file.path }, store: holder };
}

export function workloadOf(
  task: Task,
  instance: PersistentKV,
  id: string,
  source: Extract<Source, { kind: 'Found' }>,
): JobWorkload {
  const { origin, convert, store, encryption, loginSecretName } = source;
  const jobSpec = { task: 'restore', owner: ownerOf(instance), ...addressesOf(instance), id, origin, convert } as const;
  return { task, jobSpec, store, encryption, loginSecretName };
}
