import assert from 'node:assert/strict';
import { mkdtempSync } from 'node:fs';
import { readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { after, it } from 'node:test';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import { checkDestination, save } from './destination.ts';
import { withoutMark } from './mark.ts';
import { openDump } from './source.ts';

const folder = mkdtempSync(join(tmpdir(), 'dump-'));
after(() => rm(folder, { recursive: true }));

const RDB = Buffer.from(`REDIS0011${'data'.repeat(200)}\xFFchecksum`, 'latin1');
const MARKED = Buffer.concat([RDB, Buffer.from('0123456789abcdef0123456789abcdef01234567')]);
const AOF = Buffer.from('*2\r\n$6\r\nSELECT\r\n$1\r\n0\r\n');

async function read(name: string, content: Buffer | string) {
  await writeFile(join(folder, name), content);
  const { format, chunks } = await openDump(join(folder, name));
  return [format, await buffer(Readable.from(chunks))];
}

it('takes off the mark of a diskless transfer, wherever the stream is split, and tells a stream that broke off', async () => {
  async function pass(bytes: Buffer, split: number) {
    const ending = { bytes: 0, whole: false };
    const passed = await buffer(
      Readable.from(withoutMark(Readable.from([bytes.subarray(0, split), bytes.subarray(split)]), ending)),
    );
    assert.equal(ending.bytes, passed.length);
    return [passed, ending.whole];
  }
  for (let split = 1; split < 60; split++) {
    assert.deepEqual(await pass(MARKED, -split), [RDB, true]);
    assert.deepEqual(await pass(RDB, -split), [RDB, true]);
    assert.deepEqual(await pass(RDB.subarray(0, -split), 5), [RDB.subarray(0, -split), false]);
  }
});

it('knows a file by its content', async () => {
  assert.deepEqual(await read('dump', RDB), ['rdb', RDB]);
  assert.deepEqual(await read('piped.rdb', MARKED), ['rdb', RDB]);
  assert.deepEqual(await read('zipped.rdb', gzipSync(MARKED)), ['rdb', RDB]);
  assert.deepEqual(await read('commands.rdb', AOF), ['aof', AOF]);
  const both = Buffer.concat([RDB, AOF]);
  assert.deepEqual(await read('appendonly.aof.gz', gzipSync(both)), ['aof', both]);
});

it('says what another file is', async () => {
  await assert.rejects(read('a', ''), /is empty/);
  await assert.rejects(read('b', zstdCompressSync(RDB)), /zstd -dc/);
  await assert.rejects(read('c', Buffer.from(`\uFEFF${RDB.toString()}`, 'utf16le')), /saved as text/);
  await assert.rejects(read('d', 'file appendonly.aof.1.base.rdb seq 1 type b\n'), /manifest/);
  await assert.rejects(read('e', '# notes'), /neither an RDB nor an AOF/);
  await assert.rejects(read('f', gzipSync(RDB).subarray(0, -6)), /does not decompress/);
  await assert.rejects(openDump(folder), /is a folder/);
  await assert.rejects(openDump(join(folder, 'absent')), /Cannot read/);
});

it('replaces a file only with a complete one, and only when told to', async () => {
  const path = join(folder, 'saved.rdb');
  await save(path, () => Readable.from([RDB]));
  assert.equal((await stat(path)).mode & 0o777, 0o600);
  await assert.rejects(checkDestination(path, false), /--force/);
  await assert.rejects(checkDestination(path), /Name another file\.$/);
  await checkDestination(path, true);
  await assert.rejects(checkDestination(folder, true), /not a plain file/);
  async function* broken() {
    yield AOF;
    throw new Error('broke off');
  }
  await assert.rejects(save(path, broken), /broke off/);
  assert.deepEqual(await readFile(path), RDB);
  assert.deepEqual(
    (await readdir(folder)).filter((name) => name.startsWith('saved')),
    ['saved.rdb'],
  );
});
