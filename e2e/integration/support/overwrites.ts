/** Data that fills an engine, and writes that make a fork copy all of it. */
import assert from 'node:assert/strict';
import type { Redis } from 'ioredis';
import { infoOf } from './data.ts';
import { lacksData } from './fill.ts';
import type { Manager } from './manager.ts';

/** Smaller than a page, since a fork gives larger values back as it saves them. */
const VALUE_BYTES = 2000;
const BLOCK_KEYS = 100;
const FILL = `for i = 1, ${BLOCK_KEYS} do redis.call('SET', ARGV[1] .. ':' .. i, string.rep('v', ${VALUE_BYTES})) end`;
/** A few bytes for each key, so that the pages are copied and little else grows. */
const TOUCH = `
for block = ARGV[1], ARGV[2] do
  for i = 1, ${BLOCK_KEYS} do redis.call('SETRANGE', block .. ':' .. i, 0, ARGV[3]) end
end`;

/**
 * Writes blocks of keys until the engine uses this share of its maxmemory, and answers how many blocks there are. It keeps
 * to the pace of so many replicas, which would otherwise be dropped as soon as they fall behind.
 */
export async function fillBlocks(client: Redis, share: number, replicas = 0): Promise<number> {
  const used = async (): Promise<number> =>
    Number(await infoOf(client, 'used_memory')) - Number(await infoOf(client, 'mem_not_counted_for_evict'));
  let blocks = 0;
  while (await lacksData(client, share, replicas, used)) {
    await Promise.all(Array.from({ length: 10 }, () => client.eval(FILL, 0, blocks++)));
    assert.equal(await client.wait(replicas, 60_000), replicas);
  }
  return blocks;
}

/** A command for each block, from several clients. Each key then starts with `mark`. */
export async function overwrite(manager: Manager, blocks: number, mark: string): Promise<void> {
  let next = 0;
  const write = async (): Promise<void> => {
    const client = await manager.connect();
    for (let block = next++; block < blocks; block = next++) await client.eval(TOUCH, 0, block, block, mark);
    client.disconnect();
  };
  await Promise.all([write(), write(), write(), write()]);
}

/** The same in one script, which no pause can stop. */
export async function overwriteAtOnce(client: Redis, blocks: number, mark: string): Promise<void> {
  await client.eval(TOUCH, 0, 0, blocks - 1, mark);
}

export async function assertOverwritten(client: Redis, blocks: number, mark: string): Promise<void> {
  const count = `
    local found = 0
    for block = 0, ARGV[1] - 1 do
      for i = 1, ${BLOCK_KEYS} do
        if redis.call('GETRANGE', block .. ':' .. i, 0, #ARGV[2] - 1) == ARGV[2] then found = found + 1 end
      end
    end
    return found`;
  assert.equal(await client.call('EVAL_RO', count, 0, blocks, mark), blocks * BLOCK_KEYS);
}
