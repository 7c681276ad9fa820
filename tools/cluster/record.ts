import { existsSync, readFileSync } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { CACHE, KUBECONFIG } from '../checkout.ts';
import type { Provider } from './provider.ts';

const RECORD = join(CACHE, 'cluster.json');

/** For a person's shell: `source .cache/env`. */
const ENV_FILE = join(CACHE, 'env');

/** `valkey` and `redis` are the server images of the first lines. Those of later lines have names like `valkey-9.1`. */
export const imagesSchema = z
  .object({ operator: z.string(), valkey: z.string(), redis: z.string() })
  .catchall(z.string());

const recordSchema = z.object({
  provider: z.enum(['kind', 'lab']),
  images: imagesSchema,
});

/** What the last deployment from this checkout left running. The specs start from it. */
type ClusterRecord = z.infer<typeof recordSchema>;
export type Images = ClusterRecord['images'];

function quote(word: string): string {
  return `'${word.replaceAll("'", String.raw`'\''`)}'`;
}

export async function writeRecord(provider: Provider, images: Images): Promise<void> {
  const record: ClusterRecord = { provider: provider.name, images };
  await writeFile(`${RECORD}.new`, JSON.stringify(record, undefined, 2));
  await rename(`${RECORD}.new`, RECORD);

  const variables = Object.entries({ ...provider.environment, KUBECONFIG });
  const exports = variables.map(([name, value]) => `export ${name}=${quote(value)}\n`);
  await writeFile(ENV_FILE, [`export PATH=${quote(provider.programs)}:"$PATH"\n`, ...exports]);
}

export function readRecord(): ClusterRecord {
  if (!existsSync(RECORD)) throw new Error('Nothing is deployed from this checkout. Run npm run e2e or npm start.');
  return recordSchema.parse(JSON.parse(readFileSync(RECORD, 'utf8')));
}

export async function removeRecord(): Promise<void> {
  await Promise.all([RECORD, ENV_FILE, KUBECONFIG].map((file) => rm(file, { force: true })));
}
