/** Says which permission the user lacks on the server that is copied. */

/** The engine also sends PING, but before it logs in, and goes on if that is refused. */
const NEEDED = '+info +psync +replconf';

/** Undefined unless `reply` refuses the command itself. */
export function missingPermission(
  command: string,
  reply: string,
  user: string = 'default',
  needed: string = NEEDED,
): string | undefined {
  if (/\bNOPERM\b/.test(reply)) {
    return (
      `The user ${user} lacks the permission +${command}. A copy needs ${needed}. ` +
      `On that server, run: ACL SETUSER ${user} ${needed}`
    );
  }
  if (!/\bERR unknown command\b/.test(reply)) return undefined;
  return `The command ${command.toUpperCase()} is disabled or renamed there. Enable it, or import a dump instead.`;
}
