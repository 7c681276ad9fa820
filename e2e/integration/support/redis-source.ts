/** A plain Redis with every type in every encoding, and a reading of a server that owes nothing to our RDB parser. */
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Redis } from 'ioredis';
import type { Settings } from '../../../server/engine/config-file.ts';
import { databasesOf } from '../../../server/engine/info.ts';
import { BareEngine } from './bare-engine.ts';

/** In the year 2200. */
export const FAR_OFF = 7_258_118_400_123;

export interface RedisSource extends AsyncDisposable {
  readonly client: Redis;
  /** Saves, and answers the file's path. */
  save(): Promise<string>;
  dump(): Promise<Buffer>;
}

export async function startRedis(settings: Settings = {}): Promise<RedisSource> {
  await using stack = new AsyncDisposableStack();
  const dir = await mkdtemp(join(tmpdir(), 'pkv-redis-'));
  stack.defer(() => rm(dir, { recursive: true, force: true }));
  const usual = { 'enable-debug-command': 'local', 'repl-diskless-sync-delay': '0' };
  const engine = stack.use(await BareEngine.start('redis-server', dir, { ...usual, ...settings }));
  const client = (await engine.loaded()) ?? assert.fail(engine.log.join('\n'));
  const save = (): Promise<string> => client.save().then(() => join(dir, 'dump.rdb'));
  const kept = stack.move();
  return {
    client,
    save,
    dump: async () => readFile(await save()),
    [Symbol.asyncDispose]: () => kept.disposeAsync(),
  };
}

const INTEGERS = ['0', '127', '128', '-1', '-4096', '4095', '-32768', '8388607', '-2147483648', '9223372036854775807'];
const STRINGS = ['', '007', 'short', 'a'.repeat(63), 'b'.repeat(64), Buffer.from([0, 0xff, 0xfe, 13, 10])];

/** One for each way in which a listpack or an RDB writes an item. */
export const ITEMS: readonly (string | Buffer)[] = [...INTEGERS, ...STRINGS];

function numbered(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`);
}

async function writeStreams(client: Redis): Promise<void> {
  await Promise.all(numbered('', 250).map((n) => client.xadd('stream', `${100 + 10 * Number(n)}-1`, 'n', n)));
  await client.xadd('stream', '18446744073709551614-5', 'other', randomBytes(100), 'fields', '');
  await client.xgroup('CREATE', 'stream', 'billing', '0');
  await client.xgroup('CREATE', 'stream', 'idle', '$');
  await client.xgroup('CREATECONSUMER', 'stream', 'idle', 'never-read');
  await client.xreadgroup('GROUP', 'billing', 'ann', 'COUNT', 120, 'STREAMS', 'stream', '>');
  await client.xreadgroup('GROUP', 'billing', 'bob', 'COUNT', 5, 'STREAMS', 'stream', '>');
  await client.xack('stream', 'billing', '130-1');
  await client.xclaim('stream', 'billing', 'bob', 0, '140-1', 'RETRYCOUNT', 70);
  // These stay pending, with no entry behind them.
  await client.xdel('stream', '150-1');
  await client.xtrim('stream', 'MINID', '120-1');
  // Engines disagree on the layout of entries of exactly these sizes.
  await client.xadd('stream:disputed', '1-1', 'plain', randomBytes(16_378), 'compressed', 'x'.repeat(2_097_146));
  await client.xadd('stream:emptied', '5-5', 'a', 'b');
  await client.xdel('stream:emptied', '5-5');
  await client.xgroup('CREATE', 'stream:never-written', 'early', '$', 'MKSTREAM');
}

/** Nothing here is lost on any Valkey. */
export async function writeEveryEncoding(client: Redis): Promise<void> {
  const many = numbered('member-', 600);
  await client.mset('int', '-70000', 'embstr', 'short', 'raw', randomBytes(70_000), 'lzf', 'ab'.repeat(5000), '', '');
  await client.mset(Buffer.from([0, 0xff, 13, 10]), '\xff', '12345', 'an integer name', 'n'.repeat(500), 'an LZF name');
  await client.set('lease', 'held', 'PXAT', FAR_OFF);
  await client.setbit('bitmap', 1_000_003, 1);
  await client.pfadd('hll:sparse', 'a', 'b');
  await client.pfadd('hll:dense', ...numbered('visitor-', 5000));
  await client.geoadd('places', 13.36, 38.11, 'Palermo');
  await client.rpush('list:listpack', ...ITEMS);
  await client.rpush('list:quicklist', ...numbered('item-', 4000), randomBytes(20_000), ...ITEMS);
  await client.sadd('set:intset', '1', '-70000', '9223372036854775807');
  await client.sadd('set:listpack', ...ITEMS);
  await client.sadd('set:hashtable', ...many, ...ITEMS);
  await client.zadd('zset:listpack', '-inf', 'low', '0.1', 'tenth', '3', '3', '+inf', 'high');
  await client.zadd('zset:skiplist', '-inf', 'low', ...many.flatMap((member, at) => [at / 7, member]));
  await client.hset('hash:listpack', ...ITEMS.flatMap((item) => [item, item]));
  await client.hset('hash:hashtable', ...[...many, ...ITEMS].flatMap((item) => [item, item]));
  // It keeps the encoding of a hash with TTLs.
  await client.hset('hash:listpackex', ...ITEMS.flatMap((item) => [item, item]));
  await client.call('HPEXPIREAT', 'hash:listpackex', FAR_OFF, 'FIELDS', 1, 'short');
  await client.call('HPERSIST', 'hash:listpackex', 'FIELDS', 1, 'short');
  await client.pexpireat('hash:listpackex', FAR_OFF);
  await writeStreams(client);
  for (const key of await client.keys('[lszh]*:*')) {
    if (/^(list|set|zset|hash):/.test(key)) assert.equal(await client.object('ENCODING', key), key.split(':')[1]);
  }
  await client.function('LOAD', "#!lua name=shop\nredis.register_function('answer', function() return 42 end)");
  await client.select(15);
  await client.set('elsewhere', 'far', 'PXAT', FAR_OFF + 1);
  await client.select(0);
}

/** What only Redis says of a stream, and how the engine has arranged it. */
const NOT_CONTENT = /^(radix-tree|idmp-|[pi]ids-|nacked-count)/;

function plain(reply: unknown): unknown {
  if (Buffer.isBuffer(reply)) {
    return reply.length > 100 ? createHash('sha256').update(reply).digest('hex') : reply.toString('latin1');
  }
  if (!Array.isArray(reply)) return reply;
  const items = reply.map(plain);
  const isLeftOut = (item: unknown): boolean => typeof item === 'string' && NOT_CONTENT.test(item);
  return items.filter((item, at) => !isLeftOut(item) && !isLeftOut(items[at - 1]));
}

function inPairs(reply: unknown): unknown[][] {
  assert.ok(Array.isArray(reply));
  return reply.flatMap((item: unknown, at) => (at % 2 === 0 ? [[item, reply[at + 1]]] : []));
}

async function valueOf(client: Redis, key: Buffer, type: string): Promise<unknown> {
  const ask = async (command: string, ...args: (string | Buffer)[]): Promise<unknown> =>
    plain(await client.callBuffer(command, ...args));
  if (type === 'string') return ask('GET', key);
  if (type === 'list') return ask('LRANGE', key, '0', '-1');
  if (type === 'stream') return ask('XINFO', 'STREAM', key, 'FULL', 'COUNT', '0');
  if (type === 'set') return new Set((await client.smembersBuffer(key)).map(plain));
  if (type === 'hash') return new Map(inPairs(await ask('HGETALL', key)).map(([field, value]) => [field, value]));
  if (type !== 'zset') return undefined;
  const pairs = inPairs(await ask('ZRANGE', key, '0', '-1', 'WITHSCORES'));
  // Engines spell one number in several ways.
  return pairs.map(([member, score]) => [member, Number(String(score).replace('inf', 'Infinity'))]);
}

/** By DATABASE/KEY: each key's type, TTL and value, as a client reads them. */
export async function readEverything(client: Redis): Promise<Map<string, unknown>> {
  const content = new Map<string, unknown>([['functions', await client.function('LIST', 'WITHCODE')]]);
  for (const { index } of databasesOf(await client.info('keyspace'))) {
    await client.select(index);
    for (const key of await client.keysBuffer('*')) {
      const type = await client.type(key);
      const expires = await client.pexpiretime(key);
      content.set(`${index}/${key.toString('latin1')}`, { type, expires, value: await valueOf(client, key, type) });
    }
  }
  await client.select(0);
  return content;
}
