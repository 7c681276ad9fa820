import assert from 'node:assert/strict';
import type { Cli, Command } from './cli.ts';
import { eventually } from './eventually.ts';

/** Answers 1 unless acknowledged writes are waiting in memory for their turn to go into the AOF. */
const IS_LOGGED: Command = ['EVAL', "return not redis.call('INFO', 'persistence'):find('aof_buffer_length:[1-9]')", 0];

function keysOf(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}:${index}`);
}

function valueOf(key: string): string {
  return `value of ${key}`;
}

/** Behind a slow fsync, `everysec` keeps acknowledged writes in memory, where a kill loses them. This waits that out. */
export async function untilLogged(cli: Cli): Promise<void> {
  await eventually('the writes to reach the AOF', async () => assert.equal(await cli.send(...IS_LOGGED), 1));
}

/** Writes `PREFIX:0` and onwards, one acknowledged command each. If there is an AOF, they are in its file by the end. */
export async function writeKeys(cli: Cli, prefix: string, count = 100): Promise<void> {
  const replies = await cli.batch([...keysOf(prefix, count).map((key) => ['SET', key, valueOf(key)]), IS_LOGGED]);
  if (replies.at(-1) !== 1) await untilLogged(cli);
}

/** Asserts that each key from `writeKeys` has its value. */
export async function assertKeys(cli: Cli, prefix: string, count = 100): Promise<void> {
  const keys = keysOf(prefix, count);
  assert.deepEqual(await cli.send('MGET', ...keys), keys.map(valueOf));
}
