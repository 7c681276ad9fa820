/** Volumes as a release left them. */
import { cp, mkdtempDisposable, readFile, type DisposableTempDir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const VOLUMES = join(import.meta.dirname, '../fixtures/volume/format-1');
export const CONTENT: unknown = JSON.parse(await readFile(join(VOLUMES, 'content.json'), 'utf8'));

export async function copyOfVolume(name: string): Promise<DisposableTempDir> {
  const folder = await mkdtempDisposable(join(tmpdir(), 'pkv-volume-'));
  await cp(join(VOLUMES, name), folder.path, { recursive: true });
  return folder;
}
