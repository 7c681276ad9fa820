/** The PersistentKVBackup resource. */
import * as z from 'zod';
import { about, objectName, time } from './fields.ts';
import { BACKUP_KIND } from './names.ts';
import { immutable, progress, SHORT_NAME } from './runs.ts';
import { encryption, existingStore } from './spec/store.ts';

const backupSpec = z
  .object({ instance: objectName('The PersistentKV in this namespace. Its spec.backup says where and how.') })
  .meta(about('What to back up.', immutable(BACKUP_KIND)));
export type BackupSpec = z.infer<typeof backupSpec>;

/** The reason of a Completed backup whose data retention has removed. */
export const EXPIRED = 'Expired';

const backupStatus = progress.extend({
  instanceUid: z
    .string()
    .optional()
    .describe('The UID of the instance. An earlier instance with the same name has another.'),
  store: existingStore.optional().describe('Where it is kept. A restore uses this, whatever spec.backup says by then.'),
  encryption: encryption.optional().describe('The keys that it was encrypted with.'),
  id: z.string().optional().describe('Its id in the store.'),
  takenAt: time('It holds every write acknowledged before this.').optional(),
  method: z.string().optional().describe('RDB or AOF.'),
  engine: z.string().optional().describe('The engine that wrote it, and its version.'),
  size: z.string().optional().describe('storedBytes, rounded for people.'),
  storedBytes: z.int().optional().describe('Its size in the store.'),
  plainBytes: z.int().optional().describe('Its size before compression.'),
  sha256: z.string().optional().describe('The checksum of the stored object.'),
  location: z.string().optional().describe('The stored object: an s3:// or azure:// URL, or a path within the volume.'),
  warning: z.string().optional().describe('The backup is good, but this needs your attention.'),
  heldThrough: time('Retention kept the backups taken up to this time, because data was lost.').optional(),
  removed: z.array(z.string().describe('An id.')).optional().describe('The backups that retention removed after it.'),
});
export type BackupStatus = z.infer<typeof backupStatus>;

export const backupResource = z
  .object({ spec: backupSpec, status: backupStatus.optional().describe('How it went.') })
  .meta(
    about(
      'One backup. Create one to back up now; each scheduled run gets one too. Deleting it leaves the stored data.',
      SHORT_NAME,
    ),
  );
