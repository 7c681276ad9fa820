/** A client that records every acknowledged write, and what such a record proves. */
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import * as z from 'zod';
import type { Cli } from '../cli.ts';
import { CLIENT } from '../client-pod.ts';
import { eventually } from '../eventually.ts';
import type { Instance } from '../instance.ts';
import { throughNode, type Run } from './stream.ts';

const writeSchema = z.object({
  host: z.string(),
  number: z.number(),
  sentAt: z.number(),
  ackedAt: z.number(),
  /** By WAIT, for one replica. */
  confirmed: z.boolean(),
});
type Write = z.infer<typeof writeSchema>;

export interface History {
  readonly key: string;
  readonly writes: readonly Write[];
}

interface Recorder {
  /** Addresses to write to, all at once. */
  readonly hosts: readonly string[];
  /** Where the client runs. */
  readonly run: Run;
  /** With a CA, it speaks TLS. */
  readonly ca?: string;
}

/** Writes, by default through the Service, from before `work` until the Service has taken a write after it. */
export async function whileRecording(
  instance: Instance,
  work: (key: string) => Promise<unknown>,
  recorder?: Recorder,
): Promise<History> {
  const key = `history:${randomUUID()}`;
  const address = async (): Promise<string> =>
    (await instance.namespace.get('service', instance.name)).spec?.clusterIP ?? '';
  const { hosts, run, ca }: Recorder = recorder ?? {
    hosts: [await address()],
    run: await throughNode(instance, CLIENT),
  };
  const program = await readFile(join(import.meta.dirname, 'history-program.ts'), 'utf8');
  const input = new PassThrough();
  input.write(`${(await instance.password()).trimEnd()}\n`);
  const cli = ca ? instance.service.withCa(ca) : instance.service;

  const growsPast = (length: unknown): Promise<void> =>
    eventually('a write', async () => assert.ok(Number(await cli.send('LLEN', key)) > Number(length)));
  async function drive(): Promise<void> {
    try {
      await growsPast(0);
      await work(key);
      if (!recorder) await growsPast(await eventually('the Service', () => cli.send('LLEN', key)));
    } finally {
      input.end();
    }
  }
  const command = ['env', `CA=${ca ?? ''}`, 'node', '--input-type=module-typescript', '--eval', program, key, ...hosts];
  const [output] = await Promise.all([run(command, { input, seconds: 330 }), drive()]);
  return { key, writes: output.split('\n').map((line) => writeSchema.parse(JSON.parse(line))) };
}

/** The acknowledged writes that the primary does not hold now. */
export async function lostOf(
  instance: Instance,
  { key, writes }: History,
  cli: Cli = instance.service,
): Promise<Write[]> {
  const kept = new Set(z.array(z.string()).parse(await cli.send('LRANGE', key, 0, -1)));
  return writes.filter(({ number }) => !kept.has(String(number)));
}

export function longestPauseSeconds({ writes }: History): number {
  const times = writes.map(({ ackedAt }) => ackedAt).toSorted((a, b) => a - b);
  return times.reduce((longest, time, index) => Math.max(longest, time - (times[index - 1] ?? time)), 0) / 1000;
}

/** For writes made straight to the pods: `old` took none that was sent after another pod had taken its first. */
export function assertOneWriter(writes: readonly Write[], old: string): void {
  const others = writes.filter(({ host }) => host !== old);
  assert.equal(new Set(others.map(({ host }) => host)).size, 1, 'exactly one other pod takes over');
  const takenOverAt = Math.min(...others.map(({ ackedAt }) => ackedAt));
  const own = writes.filter(({ host }) => host === old);
  assert.ok(own.length > 0, 'the old primary took writes');
  assert.deepEqual(
    own.filter(({ sentAt }) => sentAt >= takenOverAt),
    [],
  );
}
