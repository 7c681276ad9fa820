import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { build } from 'esbuild';
import * as z from 'zod';
import { CLIENT, startClientPod } from '../client-pod.ts';
import type { Instance } from '../instance.ts';
import { throughNode } from './stream.ts';

export interface Application extends Disposable {
  /** Answers the numbers that were acknowledged. */
  stop(): Promise<number[]>;
}

/** Starts a copy of orders-program.ts, which adds to the set `key` and asks the Sentinel at `host`. */
export async function startApplication(instance: Instance, host: string, key: string): Promise<Application> {
  const entryPoints = [join(import.meta.dirname, 'orders-program.ts')];
  const { outputFiles } = await build({ entryPoints, bundle: true, platform: 'node', write: false });
  const file = `/dev/shm/${host}.cjs`;
  await startClientPod(instance.namespace);
  await instance.namespace.exec(CLIENT, CLIENT, ['sh', '-c', `cat > ${file}`], { input: outputFiles[0]?.text });
  const input = new PassThrough();
  const output = (await throughNode(instance, CLIENT))(['node', file, host, key], { input, seconds: 450 });
  // It is awaited in `stop`, unless the test fails first.
  output.catch(() => {});
  return {
    async stop(): Promise<number[]> {
      input.end();
      return z.array(z.number()).parse(JSON.parse(await output));
    },
    [Symbol.dispose]: (): void => void input.end(),
  };
}
