import { textOf } from '../../engine/launch.ts';

/**
 * The engine's line about the answer to its last PSYNC. A PSYNC of our own could make the server fork, and the engine's
 * last warning is about the SYNC that it tries next.
 */
export function lastPsyncReply(log: readonly string[]): string | undefined {
  const line = log.findLast((each) =>
    /reply to PSYNC|not support PSYNC|Full resync from|Successful partial/.test(each),
  );
  return line === undefined ? undefined : textOf(line);
}
