/** Says which permission the user lacks on the server that is copied. */
import { textOf } from '../../engine/launch.ts';

/** The engine also sends PING, but before it logs in, and goes on if that is refused. */
const NEEDED = '+info +psync +replconf';

/** Undefined unless `reply` refuses the command itself. */
export function missingPermission(
  command: 'info' | 'psync',
  reply: string,
  user: string = 'default',
): string | undefined {
  if (/\bNOPERM\b/.test(reply)) {
    return (
      `The user ${user} lacks the permission +${command}. A copy needs ${NEEDED}. ` +
      `On that server, run: ACL SETUSER ${user} ${NEEDED}`
    );
  }
  if (!/\bERR unknown command\b/.test(reply)) return undefined;
  return `The command ${command.toUpperCase()} is disabled or renamed there. Enable it, or import a dump instead.`;
}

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
