import assert from 'node:assert/strict';
import { mkdtempDisposable, open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { FileSource, type ByteSource } from '../../io/byte-source.ts';
import { GiB } from '../../io/sizes.ts';
import {
  binaryValue,
  encodeCommand,
  logOf,
  nearlyALog,
  SEED,
  sourceOf,
  unitsOf,
  wholePrefix,
} from '../testing/logs.ts';
import { scanCommands, type CommandHead } from './commands.ts';
import { surveyCommands } from './survey.ts';

const SET = encodeCommand('SET', 'key', 'value');

function counted(source: ByteSource): ByteSource & { views: number } {
  return {
    size: source.size,
    views: 0,
    view(offset, atLeast) {
      this.views++;
      return source.view(offset, atLeast);
    },
  };
}

test('a log cut at any byte yields exactly its whole commands and transactions', async () => {
  const value = fc.oneof(binaryValue, fc.constant(SET), fc.constant(`\r\n${encodeCommand('MULTI').toString()}`));
  const property = fc.property(unitsOf(value), fc.nat(50), async (units, spare) => {
    const log = logOf(units);
    for (let size = 0; size <= log.length; size++) {
      const { end, commands, outcome } = await scanCommands(sourceOf(log.subarray(0, size), spare));
      const expected = wholePrefix(units, size);
      assert.deepEqual({ end, commands }, expected, `cut at ${size}`);
      assert.equal(outcome, expected.end === size ? 'complete' : 'short', `cut at ${size}`);
    }
  });
  await fc.assert(property, { seed: SEED, numRuns: 25 });
});

test('arbitrary bytes give the same verdict however they are read, and a prefix that is whole', async () => {
  const property = fc.property(fc.oneof(nearlyALog, fc.uint8Array()), fc.nat(1100), async (bytes, padding) => {
    const log = Buffer.concat([encodeCommand('SET', 'key', 'v'.repeat(padding)), bytes]);
    const scan = await scanCommands(sourceOf(log));
    assert.deepEqual(await scanCommands(sourceOf(log, log.length)), scan);
    assert.ok(scan.end <= scan.offset && scan.offset <= log.length);
    const prefix = await scanCommands(sourceOf(log), { to: scan.end });
    assert.deepEqual([prefix.outcome, prefix.commands], ['complete', scan.commands]);
    assert.ok((await surveyCommands(sourceOf(log), 0, log.length)).commands < log.length);
  });
  await fc.assert(property, { seed: SEED, numRuns: 1500 });
});

for (const [title, bytes, offset] of [
  ['text between commands', 'hello\r\n', 0],
  ['a command with no name', '*0\r\n', 0],
  ['a negative length', '*1\r\n$-1\r\n', 4],
  ['a length with no digits', '*1\r\n$\r\n', 4],
  ['a length too long to be exact', `*2\r\n$3\r\nDEL\r\n$${'9'.repeat(16)}\r\n`, 13],
  ['NULs over the end of a value', '*2\r\n$3\r\nDEL\r\n$3\r\nk\0\0\0\0', 20],
  ['NULs that start inside an annotation', '#TS:1\0\0\0\0value\r\n', 0],
  ['an annotation longer than the engine reads', `#${'a'.repeat(1100)}\r\n`, 0],
  ['a transaction inside a transaction', encodeCommand('MULTI').toString().repeat(2), 19],
] as const) {
  test(`${title} is malformed`, async () => {
    const scan = await scanCommands(sourceOf(Buffer.concat([SET, Buffer.from(bytes), SET])));
    assert.deepEqual([scan.outcome, scan.end, scan.offset], ['malformed', SET.length, SET.length + offset]);
  });
}

test('an absurd length or count allocates nothing and is not waited for', async () => {
  for (const text of ['*2\r\n$3\r\nDEL\r\n$999999999999999\r\nkey\r\n', '*999999999999999\r\n$3\r\nDEL\r\n']) {
    const before = process.memoryUsage().arrayBuffers;
    const source = counted(sourceOf(Buffer.from(text)));
    const scan = await scanCommands(source);
    assert.deepEqual([scan.outcome, scan.end, source.views], ['short', 0, 1]);
    assert.ok(process.memoryUsage().arrayBuffers - before < 100_000);
  }
});

test('a value of 5 GiB is stepped over unread, and offsets after it are exact', async () => {
  await using folder = await mkdtempDisposable(join(tmpdir(), 'pkv-formats-'));
  const path = join(folder.path, 'sparse.aof');
  const head = `*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$${5 * GiB}\r\n`;
  {
    await using handle = await open(path, 'w');
    await handle.write(head);
    await handle.write(`\r\n${SET.toString()}*3\r\n$3\r`, head.length + 5 * GiB);
  }
  await using file = await FileSource.open(path);
  const source = counted(file);
  const { outcome, end, commands } = await scanCommands(source);
  assert.deepEqual([outcome, end, commands], ['short', head.length + 5 * GiB + 2 + SET.length, 2]);
  assert.ok(source.views <= 3);
});

test('a scan stops before the transaction that holds the command asked for, and never inside a value', async () => {
  const decoy = encodeCommand('SET', 'key', `\r\n#TS:9\r\n${encodeCommand('FLUSHALL').toString()}`);
  const stamp = Buffer.from('#TS:5\r\n');
  const multi = encodeCommand('MULTI');
  const log = sourceOf(Buffer.concat([decoy, stamp, multi, encodeCommand('flushall'), encodeCommand('EXEC')]));

  const atFlush = await scanCommands(log, { stopAtCommand: ({ name }: CommandHead) => name === 'FLUSHALL' });
  const transaction = decoy.length + stamp.length;
  assert.deepEqual(
    [atFlush.outcome, atFlush.end, atFlush.offset],
    ['stopped', transaction, transaction + multi.length],
  );

  const seen: [string, number][] = [];
  const atStamp = await scanCommands(log, { stopAtAnnotation: (text, offset) => seen.push([text, offset]) > 0 });
  assert.deepEqual([atStamp.outcome, atStamp.end, seen], ['stopped', decoy.length, [['TS:5', decoy.length]]]);
});

test('a survey counts the commands on both sides of more garbage', async () => {
  const run = Buffer.concat(Array.from({ length: 40 }, () => SET));
  const log = Buffer.concat([Buffer.from('junk\r\n'), run, Buffer.from('more\r\n*junk\r\n'), run]);
  assert.deepEqual(await surveyCommands(sourceOf(log), 0, log.length), { commands: 80, reachesEnd: true });
});

test('a survey of commands nested in each other does linear work', async () => {
  const log = Buffer.from('$9\r\n\r\n*999999\r\n'.repeat(5000));
  const source = counted(sourceOf(log));
  await surveyCommands(source, 0, log.length);
  assert.ok(source.views < 200, `${source.views} views`);
});

test('sees each database that a command names, and takes no key for one', async () => {
  const lines = [
    'SELECT 1',
    'MOVE 91 2',
    'swapdb 3 4',
    'COPY DB 92',
    'COPY 93 DB REPLACE db 5',
    'COPY a b DB 6 REPLACE',
    'SET DB 94',
  ];
  const seen: number[] = [];
  const log = Buffer.concat(lines.map((line) => encodeCommand(...line.split(' '))));
  await scanCommands(sourceOf(log), { onSelect: (database) => seen.push(database) });
  assert.deepEqual(seen, [1, 2, 3, 4, 5, 6]);
});
