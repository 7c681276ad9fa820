/** Finds the first command of a staged AOF that the engine lacks, before the engine is stopped for it. */
import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describeRelease, type EngineBinary } from '../../../protocol/engine.ts';
import { onEmptyEngine } from '../../engine/trial.ts';
import { isForeign } from '../../recovery/compatibility.ts';
import type { RecoveryRequest } from '../../recovery/request.ts';

async function commandsOf(binary: EngineBinary): Promise<ReadonlySet<string>> {
  const dir = await mkdtemp(join(tmpdir(), 'pkv-ask-'));
  return onEmptyEngine({ binary, dir, settings: {}, subject: 'its commands' }, async ({ client }, hasStarted) => {
    const names = hasStarted ? await client.call('COMMAND', 'LIST') : undefined;
    if (!Array.isArray(names)) throw new Error(`${binary.program} did not start to list its commands`);
    return new Set(names.map((name) => String(name).toUpperCase()));
  });
}

export interface LackingCommands {
  /** For the scan of the AOF. */
  readonly isUnknown?: (name: string) => boolean;
  /** After the scan: why the data is refused, if it met such a command. */
  readonly refusal: () => string | undefined;
}

/** What this release wrote is taken on trust, since reading every name slows the scan. */
export async function watchCommands({ source, engine, writer }: RecoveryRequest): Promise<LackingCommands> {
  if (source !== 'aof' || (writer !== undefined && !isForeign(writer, engine))) return { refusal: () => undefined };
  const commands = await commandsOf(engine);
  let lacking: string | undefined;
  return {
    isUnknown(name) {
      // Any other name is damage, and is reported as that.
      if (!commands.has(name) && /^[A-Z_][\w.-]*$/.test(name)) lacking ??= name;
      return !commands.has(name);
    },
    refusal: () =>
      lacking &&
      `The data to restore holds the command ${lacking}, which ${describeRelease(engine)} lacks. ` +
        'Restore it into an instance with the engine and modules that wrote it.',
  };
}
