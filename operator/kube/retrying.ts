import type { Logger } from 'pino';
import { hasCode, isNamespaceTerminating, messageOf } from './api-error.ts';
import type { QueueOptions } from './queue.ts';

/** How a controller's queue treats a failed pass. One that only lost a race with another write is no error. */
export function retrying(log: Logger): Pick<QueueOptions, 'retry' | 'failed'> {
  return {
    retry: { firstMs: 100, maxMs: 30_000 },
    failed: (instance, error, retryMs) => {
      const expected = hasCode(error, 404, 409) || isNamespaceTerminating(error);
      log[expected ? 'debug' : 'error']({ instance, cause: messageOf(error), retryMs }, 'A pass failed');
    },
  };
}
