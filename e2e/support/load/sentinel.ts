import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { build } from 'esbuild';
import * as z from 'zod';
import { CLIENT, startClientPod } from '../client-pod.ts';
import type { Instance } from '../instance.ts';
import { throughNode } from './stream.ts';

const PROGRAM = '/tmp/sentinel-program.mjs';
const outcomeSchema = z.object({ acknowledged: z.number(), failures: z.array(z.string()) });

/**
 * Has ioredis add 0, 1, 2 and so on to the set `numbers` for as long as `work` runs. It knows only Service
 * NAME-sentinel. With a CA, it speaks TLS and verifies each name.
 */
export async function whileWritingBySentinel(
  instance: Instance,
  work: () => Promise<void>,
  ca?: string,
): Promise<z.infer<typeof outcomeSchema>> {
  const { name, namespace } = instance;
  const { outputFiles } = await build({
    entryPoints: [join(import.meta.dirname, 'sentinel-program.ts')],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'esm',
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
  });
  await startClientPod(namespace);
  await namespace.exec(CLIENT, CLIENT, ['sh', '-c', `cat > ${PROGRAM}`], { input: outputFiles[0]?.text ?? '' });

  const input = new PassThrough();
  input.write(`${(await instance.password()).trimEnd()}\n`);
  const command = ['node', PROGRAM, `${name}-sentinel.${namespace.name}.svc`, ...(ca ? [btoa(ca)] : [])];
  const run = await throughNode(instance, CLIENT);
  const [output] = await Promise.all([run(command, { input, seconds: 330 }), work().finally(() => input.end())]);
  return outcomeSchema.parse(JSON.parse(output));
}
