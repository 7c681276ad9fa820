import { join } from 'node:path';
import { namesIn, remove } from '../io/files.ts';
import type { Layout } from '../volume/layout.ts';

const IN_ROOT = /^(temp-[\d.]+\.rdb|temp-rewriteaof-(bg-)?\d+\.aof|appendonly\.aof\.tmp)$/;
const IN_AOF_DIR = /^(temp-appendonly\.aof\.(incr|manifest)|appendonly\.aof.*\.tmp)$/;

/** Removes what a killed save, rewrite or repair was writing. The engine never does, and must not be running. */
export async function removeTemporaryFiles(layout: Layout): Promise<void> {
  await removeMatching(layout.root, IN_ROOT);
  await removeMatching(layout.aofDir, IN_AOF_DIR);
}

async function removeMatching(folder: string, pattern: RegExp): Promise<void> {
  for (const name of await namesIn(folder)) {
    if (pattern.test(name)) await remove(join(folder, name));
  }
}
