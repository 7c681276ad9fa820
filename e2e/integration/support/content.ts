import type { Redis } from 'ioredis';
import type { Manager } from './manager.ts';

/** The year 2200, so that no fixture outlives its keys. */
const FAR_OFF = 7_258_118_400_000;
const DATABASES = 16;

/** Keys in databases 0 and 5, and how many of each have a TTL. */
export const EVERY_TYPE = [
  { index: 0, keys: 9, keysWithTtl: 1 },
  { index: 5, keys: 2, keysWithTtl: 1 },
];

export async function writeEveryType(manager: Manager): Promise<void> {
  const client = await manager.connect();
  await client.set('string', 'plain');
  await client.set('lease', 'held', 'PXAT', FAR_OFF);
  // The value looks like the start of a database in an RDB, and like a command in an AOF.
  await client.set(
    Buffer.from([0, 255, 13, 10]),
    Buffer.from('\xfe\x00\xfb\x05\x01\r\n*1\r\n$8\r\nFLUSHALL\r\n', 'latin1'),
  );
  await client.multi().rpush('list', 'a', 'b', 'c').sadd('set', 'x', 'y').hset('hash', 'field', 'value').exec();
  await client.zadd('sorted', 1.5, 'low', 2, 'high');
  await client.pfadd('visitors', 'ann', 'bob');
  await client.xadd('stream', '1-1', 'event', 'made');
  await client.xgroup('CREATE', 'stream', 'readers', '0');
  await client.function('LOAD', "#!lua name=shop\nredis.register_function('answer', function() return 42 end)");
  await client.select(5);
  await client.set('elsewhere', 5);
  await client.set('elsewhere:lease', 5, 'PXAT', FAR_OFF);
  client.disconnect();
}

const READ: Readonly<Record<string, (client: Redis, key: Buffer) => Promise<unknown>>> = {
  string: async (client, key) => (await client.getBuffer(key))?.toString('base64'),
  list: (client, key) => client.lrange(key, '0', '-1'),
  set: async (client, key) => (await client.smembers(key)).toSorted(),
  hash: (client, key) => client.hgetall(key),
  zset: (client, key) => client.call('ZRANGE', key, 0, -1, 'WITHSCORES'),
  stream: (client, key) => Promise.all([client.xrange(key, '-', '+'), client.xpending(key, 'readers')]),
};

/** All that an instance holds, in a form that does not depend on the engine's encodings. */
export async function contentOf(manager: Manager): Promise<Record<string, unknown>> {
  const client = await manager.connect();
  const content: Record<string, unknown> = { answer: await client.fcall('answer', 0).catch(() => null) };
  for (let index = 0; index < DATABASES; index++) {
    await client.select(index);
    for (const key of await client.keysBuffer('*')) {
      const type = await client.type(key);
      const entry = { type, expires: await client.pexpiretime(key), value: await READ[type]?.(client, key) };
      content[`${index}/${escape(key)}`] = entry;
    }
  }
  client.disconnect();
  return content;
}

function escape(key: Buffer): string {
  return encodeURIComponent(key.toString('latin1'));
}

export async function erase(manager: Manager): Promise<void> {
  const client = await manager.connect();
  await client.flushall();
  await client.function('FLUSH');
  client.disconnect();
}
