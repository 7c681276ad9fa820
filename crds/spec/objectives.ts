import * as z from 'zod';
import { duration } from '../duration.ts';

export const objectives = z.object({
  rpo: duration(
    'The acknowledged writes that a crash or a power cut may lose. A lost volume loses all writes since the last backup or, ' +
      'with backup.continuous, the lag of the archive, which raises an alert when it exceeds this.',
    '0s',
  ).optional(),
  rto: duration('How long loading the data may take: after a crash, and from a backup in a drill.', '1ms').optional(),
  forkPause: duration('How long a fork may keep clients waiting.', '1us').optional(),
});
