import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { build } from 'esbuild';
import * as z from 'zod';
import { CLIENT, startClientPod } from '../client-pod.ts';
import type { Instance } from '../instance.ts';
import { throughNode } from './stream.ts';

/** Longer than any of the programs lets itself run. */
const MAX_SECONDS = 450;

const outcomeSchema = z.object({ acknowledged: z.number(), failures: z.array(z.string()) });
export type Outcome = z.infer<typeof outcomeSchema>;

interface Running {
  /** The program stops when this ends. */
  readonly input: PassThrough;
  readonly output: Promise<string>;
}

/** Bundles a program of this folder with its client library, and starts it in the client pod. */
export async function startBundled(instance: Instance, source: string, args: readonly string[]): Promise<Running> {
  const { outputFiles } = await build({
    entryPoints: [join(import.meta.dirname, source)],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'esm',
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  });
  const file = `/dev/shm/${randomUUID()}.mjs`;
  await startClientPod(instance.namespace);
  await instance.namespace.exec(CLIENT, CLIENT, ['sh', '-c', `cat > ${file}`], { input: outputFiles[0]?.text });
  const input = new PassThrough();
  const output = (await throughNode(instance, CLIENT))(['node', file, ...args], { input, seconds: MAX_SECONDS });
  // The caller awaits it, unless the test fails first.
  output.catch(() => {});
  return { input, output };
}

/** Stops the program once `work` has ended, and answers what it printed. */
export async function outcomeAfter({ input, output }: Running, work: () => Promise<void>): Promise<Outcome> {
  const [printed] = await Promise.all([output, work().finally(() => input.end())]);
  return outcomeSchema.parse(JSON.parse(printed));
}
