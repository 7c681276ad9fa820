import * as z from 'zod';
import { LOSS_KINDS } from '../loss-kinds.ts';

export const convert = z
  .object({
    acceptLoss: z
      .array(z.enum(LOSS_KINDS).describe('A kind of loss, as a refusal names it.'))
      .max(LOSS_KINDS.length)
      .optional()
      .describe('What may be left out because Valkey cannot hold it. Any other loss refuses the data, and is named.'),
  })
  .describe('Converts a snapshot of Redis 7.4 or later for Valkey, key by key. Write {} to accept no loss.');
