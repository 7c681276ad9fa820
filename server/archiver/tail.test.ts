import assert from 'node:assert/strict';
import { it } from 'node:test';
import { MiB } from '../io/sizes.ts';
import { Reader } from '../io/streams/reader.ts';
import { nextPiece } from './tail.ts';

function command(...words: string[]): string {
  return `*${words.length}\r\n${words.map((word) => `$${word.length}\r\n${word}\r\n`).join('')}`;
}

function pieceOf(log: string, limit = log.length) {
  return nextPiece(new Reader([Buffer.from(log, 'latin1')]), 0, limit);
}

it('ships whole commands and transactions only, and finds a flush only among them', async () => {
  const first = `#TS:100\r\n${command('SET', 'key', `\r\n#TS:999\r\n${command('FLUSHALL')}`)}#TS:101\r\n`;
  const log = first + command('MULTI') + command('SET', 'a', 'b') + command('flushdb', 'async') + command('EXEC');
  for (let limit = first.length; limit < log.length; limit++) {
    assert.partialDeepStrictEqual(await pieceOf(log, limit), { to: first.length, stamp: 101_000, flush: undefined });
  }
  assert.deepEqual((await pieceOf(log)).flush, { offset: first.length, at: 101_000, command: 'FLUSHDB' });
  assert.partialDeepStrictEqual(await pieceOf(`${first}\0\0\0`), { to: first.length, outcome: 'malformed' });
});

it('cuts a backlog between transactions, however large one is', async () => {
  const large = command('SET', 'key', 'x'.repeat(9 * MiB));
  const transaction = command('MULTI') + large.repeat(3) + command('EXEC');
  assert.partialDeepStrictEqual(await pieceOf(transaction + large), { to: transaction.length, outcome: 'stopped' });
});
