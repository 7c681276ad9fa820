import type { EngineRelease } from '../../../protocol/engine.ts';
import { isOtherRelease } from '../../engine/deep-validation.ts';
import type { Dataset } from '../../volume/state-file.ts';

/** The release that the files count as written by. It is this engine only if no other had a part in them. */
export function writerOf({ writer, copiedFrom }: Dataset, engine: EngineRelease): EngineRelease | undefined {
  return isOtherRelease(writer, engine) ? writer : (copiedFrom ?? writer);
}
