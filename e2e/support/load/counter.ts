import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import * as z from 'zod';
import { CLIENT, startClientPod } from '../client-pod.ts';
import { eventually } from '../eventually.ts';
import type { Instance } from '../instance.ts';
import { throughNode } from './stream.ts';

const outcomeSchema = z.object({ acknowledged: z.number(), failure: z.string().optional() });

/** How many increments were acknowledged, and what ended them if it was not the caller. */
type CounterOutcome = z.infer<typeof outcomeSchema>;

/**
 * Increments a new key through the Service, over one connection that never reconnects, for as long as `work` runs.
 * With a CA, it speaks TLS.
 */
export async function whileCounting(
  instance: Instance,
  key: string,
  work: () => Promise<void>,
  ca?: string,
): Promise<CounterOutcome> {
  await startClientPod(instance.namespace);
  const program = await readFile(join(import.meta.dirname, 'counter-program.ts'), 'utf8');
  const command = [
    'node',
    '--input-type=module-typescript',
    '--eval',
    program,
    `${instance.name}.${instance.namespace.name}.svc`,
    key,
    ...(ca ? [btoa(ca)] : []),
  ];
  const cli = ca ? instance.service.withCa(ca) : instance.service;
  const input = new PassThrough();
  input.write(`${(await instance.password()).trimEnd()}\n`);

  async function drive(): Promise<void> {
    try {
      await eventually('the load to begin', async () => assert.equal(await cli.send('EXISTS', key), 1));
      await work();
    } finally {
      input.end();
    }
  }

  const run = await throughNode(instance, CLIENT);
  const [output] = await Promise.all([run(command, { input, seconds: 330 }), drive()]);
  return outcomeSchema.parse(JSON.parse(output));
}
