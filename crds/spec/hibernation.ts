import * as z from 'zod';
import { time, type Rule } from '../fields.ts';

/** The reason of the conditions of an instance that has no pods, because spec.hibernate says so. */
export const HIBERNATED = 'Hibernated';

export const hibernate = z
  .boolean()
  .describe('Stop the pods, the replicas first. Claims, Secrets, Services and backups stay. Remove it to wake them.');

/** A rule of the spec. */
export const HIBERNATION_RULE: Rule = {
  rule:
    "!has(self.hibernate) || !self.hibernate || self.persistence.mode != 'None' || " +
    "self.storage.whenLost == 'StartEmpty'",
  fieldPath: '.hibernate',
  message:
    'would lose all data in persistence.mode None; choose another mode, or set storage.whenLost to StartEmpty to ' +
    'wake empty',
};

export const hibernationStatus = z
  .object({
    phase: z
      .enum(['StoppingReplicas', 'StoppingPrimary', HIBERNATED, 'Waking'])
      .describe('Waking lasts until the primary serves.'),
    since: time('When this phase began.'),
  })
  .describe('How far spec.hibernate has got. Absent while the instance is awake.');
export type Hibernation = z.infer<typeof hibernationStatus>;
