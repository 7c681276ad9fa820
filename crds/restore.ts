/** The PersistentKVRestore resource. */
import * as z from 'zod';
import { about, chosen, exactlyOneOf, objectName, time } from './fields.ts';
import { RESTORE_KIND } from './names.ts';
import { expiredKeys, immutable, progress, SHORT_NAME } from './runs.ts';
import { BEFORE_LAST_FLUSH, pointInTime } from './spec/continuous.ts';
import { convert } from './spec/convert.ts';
import { encryption } from './spec/store.ts';

const source = z
  .object({
    backup: objectName('A PersistentKVBackup in this namespace, of this instance or another.').optional(),
    latest: chosen(
      'The newest data in the store that spec.backup names: a backup, or the end of the archive. It may be from after an accident.',
    ),
    time: pointInTime.optional(),
    beforeLastFlush: chosen(BEFORE_LAST_FLUSH),
    undo: chosen('The data that the last restore replaced.'),
  })
  .meta(about('The data to put in place.', exactlyOneOf('backup', 'latest', 'time', 'beforeLastFlush', 'undo')));

const restoreSpec = z
  .object({
    instance: objectName('The PersistentKV in this namespace whose data is replaced.'),
    source,
    encryption: encryption.optional().describe('The key. When absent, the Secret that the backup was made with.'),
    convert: convert.optional(),
  })
  .meta(
    about('What to restore, and where.', immutable(RESTORE_KIND), {
      rule: '!has(self.convert) || has(self.source.backup)',
      message: 'convert needs source.backup',
    }),
  );
export type RestoreSpec = z.infer<typeof restoreSpec>;

const restoreStatus = progress.extend({
  expiredKeys,
  sequence: z.string().optional().describe('Orders restores that were created within one second.'),
  backupId: z.string().optional().describe('The id of the backup that was restored.'),
  takenAt: time('When that backup was taken.').optional(),
  reached: time('From the archive: the time that the data is from.').optional(),
  undoUntil: time('Until when the replaced data is kept for source.undo.').optional(),
});
export type RestoreStatus = z.infer<typeof restoreStatus>;

export const restoreResource = z
  .object({ spec: restoreSpec, status: restoreStatus.optional().describe('How it went.') })
  .meta(about("Replaces all of an instance's data, once. A bad source leaves the instance as it is.", SHORT_NAME));
