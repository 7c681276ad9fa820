import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Layout } from './layout.ts';

/** Changes whenever someone changes a data file or the state file. */
export async function fingerprint(layout: Layout): Promise<string> {
  const parts: string[] = [];
  for (const dir of [layout.root, layout.aofDir, layout.records]) {
    for (const name of await readdir(dir).catch(() => [])) {
      const file = await stat(join(dir, name)).catch(() => undefined);
      parts.push(`${name} ${file?.size} ${file?.ctimeMs}`);
    }
  }
  return parts.join('\n');
}
