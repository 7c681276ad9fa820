/** The parts of a PersistentKV's status that tell of lost volumes. */
import * as z from 'zod';
import { time } from '../fields.ts';
import { progress } from '../runs.ts';

export const dataLossStatus = z
  .object({
    id: z.string().describe('Names this loss. The annotation persistentkv.io/accept-data-loss takes it as its value.'),
    phase: z
      .enum(['Restoring', 'Halted', 'StartingEmpty', 'Restored', 'Empty'])
      .describe('Restored and Empty are final. Halted waits for you, or for a failed store to work again.'),
    message: z.string().describe('What is happening, and what to do next.'),
    detectedAt: time('When no volume was found to have the data.'),
    endedAt: time('When the instance started again, restored or empty.').optional(),
    restoredTo: time('The restored data holds every write before this time. Later writes may be lost.').optional(),
  })
  .describe('The last time that no volume had the data. See storage.whenLost.');
export type DataLoss = z.infer<typeof dataLossStatus>;

export const automaticRestoreStatus = progress
  .extend({
    loss: z.string().describe('The id in status.dataLoss that this is about.'),
    attempt: z.int32().describe('Counts the Jobs that have been made for it.'),
    problem: z.string().optional().describe('Why the last attempt failed.'),
  })
  .describe('The Job of storage.whenLost: Restore, while the data is lost.');
export type AutomaticRestore = z.infer<typeof automaticRestoreStatus>;

/** Whether the instance is still without data, and takes no clients. */
export function isOpenLoss(loss: DataLoss | undefined): loss is DataLoss & { endedAt?: undefined } {
  return loss !== undefined && loss.endedAt === undefined;
}
