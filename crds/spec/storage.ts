import * as z from 'zod';
import { WHEN_LOST } from '../enums.ts';
import { about, isAtMost, objectName, size } from '../fields.ts';

const autoGrow = z.object({
  atPercent: z.int32().min(10).max(95).default(70).describe('Grow the claim when the volume is this full.'),
  limit: size('Never grow the claim past this size.', '16Mi'),
});

export const storage = z
  .object({
    size: size('Size of the claim. It can be raised, with no restart, if the storage class can expand.', '16Mi'),
    storageClassName: objectName(
      "Storage class of the claim; the cluster's default when absent. Fixed once the claim is bound.",
    ).optional(),
    whenDeleted: z
      .enum(['Retain', 'Delete'])
      .default('Retain')
      .describe('Whether the claim and the generated password outlive this resource.'),
    whenLost: z
      .enum(WHEN_LOST)
      .default('Restore')
      .describe(
        'What happens when no volume has the data any more. Restore: from the archive or the newest backup, or else ' +
          'halt. Halt: wait for a person. StartEmpty: for caches, and what mode None always does.',
      ),
    autoGrow: autoGrow.optional().describe('Grow the claim before it fills. The storage class must be able to expand.'),
  })
  .meta(
    about('The data volume.', {
      rule: `!has(self.autoGrow) || ${isAtMost('self.size', 'self.autoGrow.limit')}`,
      fieldPath: '.autoGrow.limit',
      message: 'must be at least storage.size; raise it, or remove autoGrow',
    }),
  );
