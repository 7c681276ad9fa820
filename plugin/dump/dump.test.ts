import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { mkdir, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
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

async function open(path: string) {
  const { format, chunks } = await openDump(path);
  return [format, await buffer(Readable.from(chunks))];
}

async function read(name: string, content: Buffer | string) {
  await writeFile(join(folder, name), content);
  return open(join(folder, name));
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

const BOTH = Buffer.concat([RDB, AOF]);
const MANIFEST = 'file a.1.base.rdb seq 1 type b\nfile a.1.incr.aof seq 1 type i\n';
const AOF_FOLDER = { 'a.1.incr.aof': AOF, 'a.manifest': MANIFEST, 'a.1.base.rdb': RDB, 'temp-a.manifest': '' };

async function lay(name: string, files: Record<string, Buffer | string>): Promise<string> {
  await mkdir(join(folder, name), { recursive: true });
  for (const [file, content] of Object.entries(files)) await writeFile(join(folder, name, file), content);
  return join(folder, name);
}

function tar(...args: string[]): Buffer {
  return execFileSync('tar', ['-cf', '-', ...args], { cwd: folder });
}

it('knows a file by its content, whatever its name and wrapping', async () => {
  const wrappings: ((bytes: Buffer) => Buffer)[] = [
    (bytes) => bytes,
    (bytes) => gzipSync(bytes),
    (bytes) => zstdCompressSync(bytes),
    (bytes) => gzipSync(zstdCompressSync(bytes)),
  ];
  const kinds = [
    [RDB, 'rdb', RDB],
    [MARKED, 'rdb', RDB],
    [AOF, 'aof', AOF],
    [BOTH, 'aof', BOTH],
  ] as const;
  for (const [file, format, content] of kinds) {
    for (const wrap of wrappings) {
      for (const name of ['plain', 'a.rdb', 'a.aof', 'a.gz']) {
        assert.deepEqual(await read(name, wrap(file)), [format, content], name);
      }
      await lay('one', { 'REDIS0011.aof': wrap(file), 'redis.conf': '# notes', '._dump.rdb': RDB });
      assert.deepEqual(await read('packed', wrap(tar('-C', 'one', 'REDIS0011.aof', 'redis.conf', '._dump.rdb'))), [
        format,
        content,
      ]);
    }
  }
});

it("joins the files of an AOF's folder, in the manifest's order", async () => {
  const deep = `${'long-name/'.repeat(12)}appendonlydir`;
  const path = await lay(deep, AOF_FOLDER);
  for (const name of [path, `${path}/`, join(path, 'a.manifest'), join(folder, 'long-name')]) {
    assert.deepEqual(await open(name), ['aof', BOTH], name);
  }
  for (const format of ['gnu', 'pax', 'ustar']) {
    assert.deepEqual(await read('packed', gzipSync(tar(`--format=${format}`, './long-name'))), ['aof', BOTH]);
  }
  execFileSync('gzip', ['-r', path]);
  assert.deepEqual(await open(path), ['aof', BOTH]);
});

it('does not choose between two sets of data, and takes the one that is named, even inside a tar', async () => {
  await lay('data/appendonlydir', AOF_FOLDER);
  await assert.rejects(open(await lay('data', { 'dump.rdb': RDB })), /more than one set of data/);
  await assert.rejects(
    read('data.tgz', gzipSync(tar('data'))),
    /data\.tgz\/data\/appendonlydir\/a\.manifest, .*data\.tgz\/data\/dump\.rdb\./,
  );
  assert.deepEqual(await open(join(folder, 'data.tgz/data/appendonlydir')), ['aof', BOTH]);
  assert.deepEqual(await open(join(folder, 'data.tgz/data/dump.rdb')), ['rdb', RDB]);
  await assert.rejects(open(join(folder, 'data.tgz/absent')), /does not exist/);
  await assert.rejects(open(await lay('part', { 'a.1.incr.aof': AOF })), /a part of an AOF, but not its manifest/);
});

it('reads a pipe, also with a tar in it', async () => {
  await lay('piped', AOF_FOLDER);
  const pipe = join(folder, 'pipe');
  execFileSync('mkfifo', [pipe]);
  for (const [input, expected] of [
    [zstdCompressSync(MARKED), ['rdb', RDB]],
    [gzipSync(tar('piped')), ['aof', BOTH]],
  ] as const) {
    assert.deepEqual((await Promise.all([open(pipe), writeFile(pipe, input)]))[0], expected);
  }
});

it('says what another file is, and calls only a broken one damaged', async () => {
  const others: [Buffer | string, RegExp][] = [
    ['', /is empty/],
    [Buffer.from(`\uFEFF${RDB.toString()}`, 'utf16le'), /saved as text/],
    [AOF.toString().replaceAll('\r', ''), /line endings were converted/],
    [RDB.toString('base64'), /base64 -d/],
    ['PK\u0003\u0004', /zip archive.*unzip/],
    [Buffer.from('fd377a585a00', 'hex'), /xz -d/],
    [Buffer.from('04224d18', 'hex'), /lz4 -d/],
    ['BZh91AY', /bzip2 -d/],
    [gzipSync('age-encryption.org/v1\n'), /age -d/],
    ['<?xml version="1.0"?><Error>', /perhaps an error/],
    ['SET a b\n', /commands as plain text/],
    ['# notes', /neither an RDB nor an AOF/],
    [execFileSync('zstd', ['--long=30'], { input: RDB }), /zstd -d --long=31/],
  ];
  for (const [content, message] of others) {
    await assert.rejects(read('other', content), { reason: 'UnknownFile', message });
  }

  await lay('large', { 'dump.rdb': Buffer.concat([RDB, Buffer.alloc(20_000)]) });
  const broken: [Buffer | string, RegExp][] = [
    [gzipSync(RDB).subarray(0, -6), /does not decompress/],
    [tar('large').subarray(0, 9000), /is a tar that cannot be read/],
    [gzipSync(tar('large')).subarray(0, -2), /does not decompress/],
    [MANIFEST, /lists a\.1\.base\.rdb, which is not there/],
  ];
  for (const [content, message] of broken) {
    await assert.rejects(read('broken', content), { reason: 'FileDamaged', message });
  }
  await assert.rejects(open(await lay('notes', { 'a.txt': 'a' })), /holds no RDB and no AOF/);
  await assert.rejects(open(join(folder, 'absent')), /Cannot read/);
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
