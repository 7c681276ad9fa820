import * as z from 'zod';
import { time } from '../fields.ts';

export const retentionStatus = z
  .object({
    heldThrough: time(
      'Data was lost, so retention removes no backup and no last state of the archive from up to this time. The ' +
        'annotation persistentkv.io/release-hold, with this time as its value, ends the hold.',
    ).optional(),
    releasedThrough: time('Losses up to this time have been released.').optional(),
  })
  .describe('The hold on the last copies of lost data.');
