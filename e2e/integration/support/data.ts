import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import type { Redis } from 'ioredis';
import type { Manager } from './manager.ts';
import { until } from './until.ts';

/**
 * Appends the numbers `first` to `last` to a list and writes a key for each. The list shows any gap or repeat.
 * If there is an AOF, they are in its file when this returns.
 */
export async function writeNumbers(manager: Manager, first: number, last: number): Promise<void> {
  const client = await manager.connect();
  const writes = range(first, last).flatMap((n) => [client.rpush('numbers', n), client.set(`key:${n}`, `value ${n}`)]);
  await Promise.all(writes);
  await untilLogged(client);
  client.disconnect();
}

/** Behind a slow fsync, `everysec` keeps acknowledged writes in memory, where a kill loses them. This waits that out. */
export async function untilLogged(client: Redis): Promise<void> {
  await until(
    () => client.info('persistence'),
    (info) => !/^aof_buffer_length:[1-9]/m.test(info) || info.includes('aof_last_write_status:err'),
  );
}

export async function assertNumbers(manager: Manager, last: number): Promise<void> {
  const client = await manager.connect();
  assert.deepEqual((await client.lrange('numbers', '0', '-1')).map(Number), range(1, last));
  if (last > 0) assert.equal(await client.get(`key:${last}`), `value ${last}`);
  client.disconnect();
}

/** Values that do not compress. If there is an AOF, they are in its file when this returns. */
export async function writeNoise(client: Redis, mebibytes: number): Promise<void> {
  for (const n of range(1, mebibytes * 16)) await client.set(`noise:${n}`, randomBytes(64 * 1024));
  await untilLogged(client);
}

export async function infoOf(client: Redis, field: string): Promise<string | undefined> {
  return new RegExp(`^${field}:(.*)\r`, 'm').exec(await client.info())?.[1];
}

export async function untilInfo(client: Redis, field: string, value: string): Promise<void> {
  await until(
    () => infoOf(client, field),
    (found) => found === value,
  );
}

export async function settingOf(client: Redis, name: string): Promise<unknown> {
  const reply = await client.config('GET', name);
  return Array.isArray(reply) ? reply[1] : undefined;
}

function range(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}
