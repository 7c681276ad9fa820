import * as z from 'zod';
import { text } from '../fields.ts';

export const sentinel = z
  .object({
    masterName: text(128, 'The name by which clients ask for the primary.', {
      rule: "self.matches('^[!-~]+$')",
      message: 'write the name that your clients use, such as mymaster: ASCII with no spaces',
    }).default('mymaster'),
    requirePassword: z
      .boolean()
      .default(true)
      .describe(
        'Whether clients must log in on port 26379, as on port 6379. With false, they may send no password or any, ' +
          'and learn only addresses.',
      ),
  })
  .describe(
    'Service NAME-sentinel, which answers Sentinel clients on port 26379. It only tells them where the primary and ' +
      'the replicas are: the operator still decides every failover. Turning it on or off needs no restart.',
  );
