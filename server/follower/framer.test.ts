import assert from 'node:assert/strict';
import { it } from 'node:test';
import { encodeRequest } from '../engine/snapshot-stream.ts';
import { Framer } from './framer.ts';

const command = (...words: string[]) => encodeRequest(words);

/** Each part ends at a boundary. */
const PARTS = [
  { text: '#TS:1700000000\r\n', kept: '', database: 7 },
  { text: command('SELECT', '3'), database: 3 },
  { text: command('SET', '#TS:1\r\n', command('MULTI')), database: 3 },
  { text: command('GET', 'MULTI'), database: 3 },
  { text: command('multi') + command('select', '12') + command('SET', 'key', '') + command('exec'), database: 12 },
  { text: '#TS:1700000001\r\n', kept: '', database: 12 },
  { text: command('PING'), database: 12 },
];

it('finds the same boundaries, and drops only annotations, however the stream is cut', () => {
  const stream = Buffer.from(PARTS.map(({ text }) => text).join(''));
  const boundaries = [{ input: 0, output: 0, database: 7 }];
  for (const { text, kept = text, database } of PARTS) {
    const { input, output } = boundaries.at(-1) ?? assert.fail();
    boundaries.push({ input: input + text.length, output: output + kept.length, database });
  }
  for (let size = 1; size <= stream.length; size++) {
    const framer = new Framer(7, 16);
    let output = '';
    for (let at = 0; at < stream.length; at += size) {
      output += String(framer.read(stream.subarray(at, at + size)));
      assert.deepEqual(
        framer.boundary,
        boundaries.findLast(({ input }) => input <= at + size),
      );
    }
    assert.equal(output, PARTS.map(({ text, kept = text }) => kept).join(''));
  }
});

it('refuses a database that the engine lacks, and bytes that are no command', () => {
  assert.throws(() => new Framer(0, 16).read(Buffer.from(command('SELECT', '16'))), /config.databases to 17/);
  for (const text of ['PING\r\n', '*0\r\n', '*1\r\n:1\r\n', '*-1\r\n']) {
    assert.throws(() => new Framer(0, 16).read(Buffer.from(text)), /no command/);
  }
});
