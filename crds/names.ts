export const GROUP = 'persistentkv.io';
export const VERSION = 'v1alpha1';
export const API_VERSION = `${GROUP}/${VERSION}`;
export const KIND = 'PersistentKV';
export const PLURAL = 'persistentkvs';
export const BACKUP_KIND = 'PersistentKVBackup';
export const BACKUP_PLURAL = 'persistentkvbackups';
export const RESTORE_KIND = 'PersistentKVRestore';
export const RESTORE_PLURAL = 'persistentkvrestores';

export const PAUSED_ANNOTATION = `${GROUP}/paused`;
/** Each new value asks for one switchover: a pod's name or `any`, then optionally a slash and anything at all. */
export const SWITCHOVER_ANNOTATION = `${GROUP}/switchover`;
/** `POD/TERM` ends the election of that term with that pod, whatever writes that loses. */
export const PROMOTE_ANNOTATION = `${GROUP}/promote`;
/** With the id in `status.dataLoss` as its value, the instance goes on empty. It counts for no other loss. */
export const ACCEPT_LOSS_ANNOTATION = `${GROUP}/accept-data-loss`;
/** On a Backup or Restore: that it has been seen, and how it ended. One that is created with it does not run. */
export const OUTCOME_ANNOTATION = `${GROUP}/outcome`;
/** With `status.retention.heldThrough` as its value, retention may remove what is held. It counts for no later loss. */
export const RELEASE_HOLD_ANNOTATION = `${GROUP}/release-hold`;
/** With a time as its value, a change of storage may delete the undo data and the quarantine from up to then. */
export const DISCARD_ANNOTATION = `${GROUP}/discard-kept-files`;
/** While it has a value, the instance refuses writes, so that a standby can catch up. Use a new value each time. */
export const STOP_WRITES_ANNOTATION = `${GROUP}/stop-writes`;
/** With `status.standby.refusedSource` as its value, a standby copies the source that it refused. */
export const ACCEPT_SOURCE_ANNOTATION = `${GROUP}/accept-source`;
/** On the pods of a replicated instance: `primary` or `replica`. */
export const ROLE_LABEL = `${GROUP}/role`;
/** `true` on the pods that answer Sentinel clients. */
export const SENTINEL_LABEL = `${GROUP}/sentinel`;

/** Names the PersistentKV on its metrics. Prometheus keeps `instance` for a target's address. */
export const INSTANCE_METRIC_LABEL = 'persistentkv';

/** A StatefulSet with a longer name makes no pods: its name and a hash must fit in one label value. */
export const MAX_NAME_LENGTH = 52;
export const NAME_PATTERN = `^[a-z]([-a-z0-9]{0,${MAX_NAME_LENGTH - 2}}[a-z0-9])?$`;

export const ENGINE_PORT = 6379;
export const SENTINEL_PORT = 26_379;

/** The keys of a Secret for Azure Blob Storage, named as in the Azure CLI. The first that the Secret has is used. */
export const AZURE_SECRET_KEYS = [
  'AZURE_STORAGE_CONNECTION_STRING',
  'AZURE_STORAGE_KEY',
  'AZURE_STORAGE_SAS_TOKEN',
] as const;
