/** Finds the first command of a staged AOF that the engine lacks, before the engine is stopped for it. */
import { describeRelease } from '../../../protocol/engine.ts';
import { vocabularyOf } from '../../engine/abilities.ts';
import { isForeign, isPlausibleCommandName } from '../../recovery/compatibility.ts';
import type { RecoveryRequest } from '../../recovery/request.ts';

export interface LackingCommands {
  /** For the scan of the AOF. */
  readonly isUnknown?: (name: string) => boolean;
  /** After the scan: why the data is refused, if it met such a command. */
  readonly refusal: () => string | undefined;
}

/** What this release wrote is taken on trust, since reading every name slows the scan. */
export async function watchCommands({ source, engine, writer }: RecoveryRequest): Promise<LackingCommands> {
  if (source !== 'aof' || (writer !== undefined && !isForeign(writer, engine))) return { refusal: () => undefined };
  const { commands } = await vocabularyOf(engine);
  let lacking: string | undefined;
  return {
    isUnknown(name) {
      // Any other name is damage, and is reported as that.
      if (!commands.has(name) && isPlausibleCommandName(name)) lacking ??= name;
      return !commands.has(name);
    },
    refusal: () =>
      lacking &&
      `The data to restore holds the command ${lacking}, which ${describeRelease(engine)} lacks. ` +
        'Restore it into an instance with the engine and modules that wrote it.',
  };
}
