import * as z from 'zod';
import { time } from '../fields.ts';

export const retentionStatus = z
  .object({
    heldThrough: time(
      'Data was lost, so retention keeps the backups taken up to this time, and the last state of the archive. The ' +
        'annotation persistentkv.io/release-hold, with this time as its value, ends the hold.',
    ).optional(),
    releasedThrough: time('Losses up to this time have been released.').optional(),
  })
  .describe('The hold on the last copies of lost data.');
