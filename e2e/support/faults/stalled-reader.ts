import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import * as z from 'zod';
import { CLIENT, startClientPod } from '../client-pod.ts';
import type { Instance } from '../instance.ts';
import { throughNode } from '../load/stream.ts';

interface Stall {
  /** A `client` sends commands and reads no reply. */
  readonly kind?: 'subscriber' | 'monitor' | 'client';
  readonly readers?: number;
  /** What is sent to each reader. */
  readonly bytesPerSecond?: number;
  readonly seconds?: number;
  /** The instance's Service, if absent. */
  readonly host?: string;
}

const outcomeSchema = z.object({
  stalled: z.number(),
  dropped: z.number(),
  sentBytes: z.number(),
  /** What ended it early, such as an engine that went away. */
  failure: z.string().optional(),
});

/**
 * Opens connections that stop reading while data is sent to them. It returns once the engine has dropped them all, or
 * the time is up, and writes no key. The instance needs a memory limit, or the buffers are the node's to hold.
 */
export async function stallReaders(instance: Instance, stall: Stall = {}): Promise<z.infer<typeof outcomeSchema>> {
  const { kind = 'subscriber', readers = 16, bytesPerSecond = 5_000_000, seconds = 20 } = stall;
  const host = stall.host ?? `${instance.name}.${instance.namespace.name}.svc`;
  await startClientPod(instance.namespace);
  const program = await readFile(join(import.meta.dirname, 'stalled-reader-program.ts'), 'utf8');
  const args = [host, kind, readers, bytesPerSecond, seconds].map(String);
  const run = await throughNode(instance, CLIENT);
  const input = `${(await instance.password()).trimEnd()}\n`;
  const command = ['node', '--input-type=module-typescript', '--eval', program, ...args];
  return outcomeSchema.parse(JSON.parse(await run(command, { input, seconds: seconds + 60 })));
}
