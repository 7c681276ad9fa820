import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Redis } from 'ioredis';
import { compare } from '../../../server/manager/bootstrap/compare.ts';
import { ENGINES } from '../support/engines.ts';
import { OldSetup, ownLoopback } from '../support/old-setup.ts';

const MANY = Array.from({ length: 300 }, (_, n) => n);
const BINARY = Buffer.from([0xff, 0, 0xfe]);
const YEAR_2100 = 4_102_444_800_000;

/** Each value takes several calls of the script. */
async function fill(client: Redis, order: readonly number[]): Promise<void> {
  const pairs = order.flatMap((n) => [n, `member ${n}`]);
  const batch = client
    .pipeline()
    .flushall()
    .set('string', 'x'.repeat(600_000))
    .set(BINARY, BINARY)
    .set('volatile', 1, 'PXAT', YEAR_2100)
    .rpush('list', ...MANY)
    .sadd('set', ...order)
    .hset('hash', ...pairs)
    .zadd('zset', ...pairs, '0.1', 'tenth', 'inf', 'last');
  for (const n of MANY) batch.xadd('stream', `${n + 1}-0`, 'n', n).set(`key:${n}`, n);
  const replies = await batch.xgroup('CREATE', 'stream', 'workers', '0').select(3).set('far', 1).select(0).exec();
  assert.deepEqual(
    replies?.filter(([error]) => error),
    [],
  );
}

const CHANGES: readonly (readonly [command: string, key: string | Buffer, ...rest: (string | number)[]])[] = [
  ['SETRANGE', 'string', 599_999, 'y'],
  ['APPEND', BINARY, 'x'],
  ['PERSIST', 'volatile'],
  ['PEXPIREAT', 'volatile', YEAR_2100 + 1],
  ['LMOVE', 'list', 'list', 'LEFT', 'RIGHT'],
  ['SREM', 'set', 299],
  ['HSET', 'hash', 299, 'other'],
  ['ZINCRBY', 'zset', '1e-12', 'member 299'],
  ['XDEL', 'stream', '299-0'],
  ['XSETID', 'stream', '999-0'],
];

for (const engine of ENGINES) {
  it(`a comparison on ${engine} sees each kind of difference, and none in order or encoding`, async () => {
    await using old = await OldSetup.create(engine, ownLoopback());
    const compact = ['hash-max-listpack-entries', 'zset-max-listpack-entries'].map((name) => `${name} 1000`);
    const [{ client: server }, { client: copy }] = await Promise.all([
      old.server(16_380, 'set-max-intset-entries 1', 'hash-max-listpack-entries 1'),
      old.server(16_381, ...compact),
    ]);
    let compared = 0;
    const run = async (maxKeysPerDatabase = Infinity) => {
      compared = 0;
      await Promise.all([server.select(0), copy.select(0)]);
      const onCompared = (keys: number): void => void (compared += keys);
      return compare({ server, copy }, { maxKeysPerDatabase, signal: AbortSignal.timeout(60_000), onCompared });
    };
    const refill = async () => {
      await copy.select(0);
      await fill(copy, MANY.toReversed());
    };
    await fill(server, MANY);
    await refill();
    assert.notEqual(await server.object('ENCODING', 'hash'), await copy.object('ENCODING', 'hash'));
    assert.deepEqual([await run(), compared], [undefined, 309]);
    assert.equal(await run(1), undefined);
    assert.ok(compared < 309, `A sample has ${compared} keys`);

    for (const [command, key, ...rest] of CHANGES) {
      await refill();
      await copy.call(command, key, ...rest);
      assert.deepEqual(await run(), { kind: 'key', database: 0, key: Buffer.from(key) }, command);
    }
    await refill();
    await copy.xreadgroup('GROUP', 'workers', 'one', 'COUNT', 1, 'STREAMS', 'stream', '>');
    assert.deepEqual(await run(), { kind: 'key', database: 0, key: Buffer.from('stream') });
    await refill();
    await copy.pipeline().select(3).rename('far', 'other').exec();
    assert.deepEqual(await run(), { kind: 'key', database: 3, key: Buffer.from('far') });
    await copy.pipeline().select(5).set('extra', 1).exec();
    assert.deepEqual(await run(), { kind: 'count', database: 5, serverKeys: 0, copyKeys: 1 });
  });
}
