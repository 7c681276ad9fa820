import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

/** Replaces the folder with a file for each key. Each ends in a newline, as in a Secret that was made with echo. */
export async function mountSecret(folder: string, secret: Readonly<Record<string, string>>): Promise<void> {
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder);
  for (const [key, value] of Object.entries(secret)) await writeFile(join(folder, key), `${value}\n`);
}
