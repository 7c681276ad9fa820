/** Volumes as real engines leave them. Each holds the keys 1 to 1,000. */
import { rmSync } from 'node:fs';
import type { Redis } from 'ioredis';
import type { EngineBinary } from '../../../protocol/engine.ts';
import type { Settings } from '../../../server/engine/config-file.ts';
import { removeTemporaryFiles } from '../../../server/recovery/temporary.ts';
import { rewrite, TestVolume, valueOf, writeKeys } from './recovery-volume.ts';

async function record(
  engine: EngineBinary,
  settings: Settings,
  work: (client: Redis) => Promise<unknown>,
): Promise<TestVolume> {
  const volume = await TestVolume.create(engine);
  // Not `after`, which runs as soon as the tests declared so far have ended, even while more are being prepared.
  process.once('exit', () => rmSync(volume.layout.root, { recursive: true, force: true }));
  await volume.run(work, settings);
  // Whether a killed fork had got as far as creating its file is a matter of chance.
  await removeTemporaryFiles(volume.layout);
  return volume;
}

async function writeLog(client: Redis): Promise<void> {
  await writeKeys(client, 1, 100);
  await rewrite(client);
  await writeKeys(client, 101, 300);
  await client.save();
  await writeKeys(client, 301, 997);
  await client.multi().set('key:998', valueOf(998)).set('key:999', valueOf(999)).exec();
  await writeKeys(client, 1000, 1000);
}

/** Base 2 holds 100 keys and increment 2 the rest, with 998 and 999 in one transaction. dump.rdb holds 300. */
export function rewrittenOnce(engine: EngineBinary, settings: Settings = {}): Promise<TestVolume> {
  return record(engine, settings, writeLog);
}

/** Killed in a second rewrite: base 2 holds 100 keys, increment 2 those to 600, and increment 3 the rest. */
export function killedInRewrite(engine: EngineBinary): Promise<TestVolume> {
  return record(engine, {}, async (client) => {
    await writeKeys(client, 1, 100);
    await rewrite(client);
    await writeKeys(client, 101, 600);
    await client.config('SET', 'rdb-key-save-delay', '1000000');
    await client.bgrewriteaof();
    await writeKeys(client, 601, 1000);
  });
}

/** Just after a second rewrite: base 3 holds 600 keys and increment 3 the rest. All older files are still history. */
export function withHistory(engine: EngineBinary): Promise<TestVolume> {
  return record(engine, { 'aof-disable-auto-gc': 'yes' }, async (client) => {
    await writeKeys(client, 1, 100);
    await rewrite(client);
    await writeKeys(client, 101, 600);
    await rewrite(client);
    await writeKeys(client, 601, 1000);
  });
}

/** The offset in a log of the command that sets this key. */
export function offsetOfKey(log: string, number: number): number {
  return log.lastIndexOf('*3\r\n', log.indexOf(`key:${number}\r\n`));
}

/** Puts garbage over the start of the command that sets this key. */
export function garbleAt(number: number): (log: string) => string {
  return (log) => log.slice(0, offsetOfKey(log, number)) + 'garbage' + log.slice(offsetOfKey(log, number) + 7);
}

/** Puts NULs before the command that sets this key, as a failed write does. */
export function holeAt(number: number, length = 4000): (log: string) => string {
  return (log) => log.slice(0, offsetOfKey(log, number)) + '\0'.repeat(length) + log.slice(offsetOfKey(log, number));
}

export function dropLine(text: string): (manifest: string) => string {
  return (manifest) => manifest.replaceAll(/.*\n/g, (line) => (line.includes(text) ? '' : line));
}
