import assert from 'node:assert/strict';
import type { Cli } from './cli.ts';

function keysOf(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}:${index}`);
}

function valueOf(key: string): string {
  return `value of ${key}`;
}

/** Writes `PREFIX:0` and onwards, one acknowledged command each. */
export async function writeKeys(cli: Cli, prefix: string, count = 100): Promise<void> {
  await cli.batch(keysOf(prefix, count).map((key) => ['SET', key, valueOf(key)]));
}

/** Asserts that each key from `writeKeys` has its value. */
export async function assertKeys(cli: Cli, prefix: string, count = 100): Promise<void> {
  const keys = keysOf(prefix, count);
  assert.deepEqual(await cli.send('MGET', ...keys), keys.map(valueOf));
}
