/**
 * An engine takes the listpacks of an RDB on trust, and releases lay them out differently: see formats/rdb/listpack.ts.
 * So it is told to look into each one whenever the data comes from another release. It then exits instead of loading.
 */
import type { EngineRelease } from '../../protocol/engine.ts';
import type { EngineClient } from './client.ts';
import type { Settings } from './config-file.ts';

export const DEEP_VALIDATION: Settings = {
  'sanitize-dump-payload': 'yes',
  // A replica would skip a RESTORE that fails the validation, and go on without that key.
  'propagation-error-behavior': 'panic-on-replicas',
};

/** A patch release may change the layout too, and an unknown writer may be any release. */
export function isOtherRelease(writer: EngineRelease | undefined, engine: EngineRelease): boolean {
  return writer?.name !== engine.name || writer.version !== engine.version;
}

/** Without the settings that an engine lacks. `known` is what it answers when it is asked for them. */
export function deepValidationAmong(known: Settings): Settings {
  return Object.fromEntries(Object.entries(DEEP_VALIDATION).filter(([name]) => name in known));
}

/** For an engine that is about to copy another. */
export async function validateDeeply(client: EngineClient): Promise<void> {
  const settings = deepValidationAmong(await client.get(Object.keys(DEEP_VALIDATION)));
  if (Object.keys(settings).length > 0) await client.set(settings);
}

/** Whether a replica says that a RESTORE from its primary has failed the validation. */
export function tellsOfRefusedRestore(line: string): boolean {
  return /== CRITICAL == .*'-?(ERR )?Bad data format' after processing the command 'restore'/.test(line);
}
