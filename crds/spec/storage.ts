import * as z from 'zod';
import { WHEN_LOST } from '../enums.ts';
import { about, isAtMost, objectName, size, time } from '../fields.ts';

const autoGrow = z.object({
  atPercent: z.int32().min(10).max(95).default(70).describe('Grow the claim when the volume is this full.'),
  limit: size('Never grow the claim past this size.', '16Mi'),
});

export const storage = z
  .object({
    size: size(
      'Size of the claim. It can be raised, with no restart, if the storage class can expand. Lowering it moves the data ' +
        'to new claims.',
      '16Mi',
    ),
    storageClassName: objectName(
      "Storage class of the claim; the cluster's default when absent. Naming another moves the data to new claims.",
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

export const requestedStorage = z
  .object({
    size: z.string().max(32).describe('Its size.'),
    storageClassName: z.string().max(253).optional().describe('Its class.'),
  })
  .describe('The last spec.storage that was carried out. Only an edit that differs from it moves data.');
export type RequestedStorage = z.infer<typeof requestedStorage>;

export const storageChangeStatus = z
  .object({
    id: z.string().describe('Marks the claims that this change makes.'),
    phase: z
      .enum(['Preparing', 'Moving', 'Finishing'])
      .describe('An instance with few members has an extra one while it is Moving.'),
    startedAt: time('When it began.'),
    replacing: z
      .object({
        pod: z.string().describe("The pod's name."),
        claimUid: z.string().describe('The uid of its old claim.'),
        term: z.int().describe('The claim is deleted only in this term.'),
      })
      .optional()
      .describe('The replica that is getting a new claim. It cannot become the primary meanwhile.'),
    handingOver: z.string().optional().describe('The primary that must hand over, because its claim is next.'),
    hadLoss: z.boolean().optional().describe("An election may have lost writes, so the extra member's claim is kept."),
  })
  .describe('The move to another storage class or a smaller size that is under way.');
export type StorageChange = z.infer<typeof storageChangeStatus>;
