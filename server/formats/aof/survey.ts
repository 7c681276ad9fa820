import type { ByteSource } from '../../io/byte-source.ts';
import { scanCommands } from './commands.ts';

interface Survey {
  /** How many whole commands can still be made out. */
  readonly commands: number;
  /** Whether a run of them goes on to the end, as the rest of a log would. */
  readonly reachesEnd: boolean;
}

const COMMAND_START = Buffer.from('\r\n*');

/**
 * Looks for commands past a place where the framing was lost. A value can hold bytes that look like commands, so the
 * result is evidence and an estimate, and nothing found here may be replayed.
 */
export async function surveyCommands(source: ByteSource, from: number, to: number): Promise<Survey> {
  let commands = 0;
  let reachesEnd = false;
  let offset = from;
  while (offset + COMMAND_START.length <= to) {
    const bytes = (await source.view(offset, COMMAND_START.length)).subarray(0, to - offset);
    if (bytes.length < COMMAND_START.length) break;
    const found = bytes.indexOf(COMMAND_START);
    if (found < 0) {
      offset += bytes.length - (COMMAND_START.length - 1);
      continue;
    }
    const start = offset + found + 2;
    const scan = await scanCommands(source, { from: start, to });
    commands += scan.commands;
    if (scan.outcome !== 'malformed' && scan.commands > 0) reachesEnd = true;
    // Never going back over what a scan has read keeps the work linear, whatever the bytes.
    offset = Math.max(start, scan.offset - 2);
  }
  return { commands, reachesEnd };
}
