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

/** Names the PersistentKV on its metrics. Prometheus keeps `instance` for a target's address. */
export const INSTANCE_METRIC_LABEL = 'persistentkv';

/** A StatefulSet with a longer name makes no pods: its name and a hash must fit in one label value. */
export const MAX_NAME_LENGTH = 52;
