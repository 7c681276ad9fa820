import { join } from 'node:path';
import { liveFilesOf, parseManifest } from '../../formats/aof/manifest.ts';
import { exists, readText } from '../../io/files.ts';
import type { Layout } from '../../volume/layout.ts';

/** Whether a running engine's AOF is still on the volume. The engine goes on appending to a file that was deleted. */
export async function isAofPresent(layout: Layout): Promise<boolean> {
  const text = await readText(layout.manifest);
  const reading = parseManifest(text ?? '');
  if (reading.kind === 'invalid') return false;
  const found = await Promise.all(liveFilesOf(reading.manifest).map(({ name }) => exists(join(layout.aofDir, name))));
  // A rewrite that has just ended deletes files too, but changes the manifest first.
  return found.every(Boolean) || text !== (await readText(layout.manifest));
}
