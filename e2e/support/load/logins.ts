import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import * as z from 'zod';
import { CLIENT, startClientPod } from '../client-pod.ts';
import type { Instance } from '../instance.ts';
import { throughNode } from './stream.ts';

const outcomeSchema = z.object({ acknowledged: z.number(), failures: z.array(z.string()) });

/** Adds 1, 2, 3 and so on to a set, each with a login of its own, while `work` runs. That can hand over a new URI. */
export async function whileLoggingIn(
  instance: Instance,
  { key, uri }: { readonly key: string; readonly uri: string },
  work: (useUri: (next: string) => void) => Promise<void>,
): Promise<z.infer<typeof outcomeSchema>> {
  await startClientPod(instance.namespace);
  const program = await readFile(join(import.meta.dirname, 'logins-program.ts'), 'utf8');
  const input = new PassThrough();
  const useUri = (next: string): void => void input.write(`${next}\n`);
  useUri(uri);
  const run = await throughNode(instance, CLIENT);
  const [output] = await Promise.all([
    run(['node', '--input-type=module-typescript', '--eval', program, key], { input, seconds: 330 }),
    work(useUri).finally(() => input.end()),
  ]);
  return outcomeSchema.parse(JSON.parse(output));
}
