import assert from 'node:assert/strict';
import { appendFile, readFile, writeFile } from 'node:fs/promises';
import { test } from 'node:test';
import { describeRelease, type EngineName } from '../../../protocol/engine.ts';
import { newestFormats } from '../../../server/engine/abilities.ts';
import { Crc64 } from '../../../server/formats/rdb/checksum.ts';
import { readRdbFormat } from '../../../server/formats/rdb/header.ts';
import { encodeCommand, sourceOf } from '../../../server/formats/testing/logs.ts';
import { formatWrittenBy, refusesFormat } from '../../../server/recovery/compatibility.ts';
import { rewrittenOnce } from '../support/histories.ts';
import {
  ENGINES,
  headerWrittenBy,
  REDIS,
  VALKEY,
  type Conditions,
  type TestVolume,
} from '../support/recovery-volume.ts';

const [byValkey, byRedis, commandsByRedis] = await Promise.all([
  rewrittenOnce(VALKEY),
  rewrittenOnce(REDIS),
  rewrittenOnce(REDIS, { 'aof-use-rdb-preamble': 'no' }),
]);

function tear(volume: TestVolume): Promise<void> {
  return appendFile(volume.aof('2.incr.aof'), '*3\r\n$3\r\nSE');
}

async function assertRefused(volume: TestVolume, conditions: Conditions, ...words: string[]): Promise<void> {
  for (const onCorruption of ['Halt', 'Truncate'] as const) {
    const { reason, message } = await volume.halts({ ...conditions, onCorruption });
    assert.equal(reason, 'IncompatibleFormat', message);
    for (const word of [describeRelease(volume.engine), ...words]) assert.ok(message.includes(word), message);
  }
}

test("Valkey refuses Redis 8's files, repairs nothing, and going back recovers everything", async () => {
  await using volume = await byRedis.copy(VALKEY);
  const header = await headerWrittenBy(REDIS);
  await tear(volume);
  await assertRefused(volume, { writer: REDIS }, header, describeRelease(REDIS));
  const writers = header === 'REDIS0012' ? 'Redis 7.4 or later' : 'a Redis later than 8.4';
  await assertRefused(volume, { writer: undefined, source: 'rdb' }, header, writers);
  await using back = await volume.copy(REDIS);
  assert.deepEqual(await back.start(), { source: 'aof', keys: 1000 });
});

test('files of the other engine that this one can read are repaired like its own', async () => {
  // From Valkey 9 on, the two engines have no RDB format in common.
  const sharesFormat = (await headerWrittenBy(VALKEY)).startsWith('REDIS');
  for (const [history, engine] of [
    [sharesFormat ? byValkey : await rewrittenOnce(VALKEY, { 'aof-use-rdb-preamble': 'no' }), REDIS],
    [commandsByRedis, VALKEY],
  ] as const) {
    await using volume = await history.copy(engine);
    await tear(volume);
    assert.deepEqual(await volume.start({ writer: history.engine }), { source: 'aof', keys: 1000 });
    assert.deepEqual(volume.reasons(), ['TornTailRepaired']);
  }
});

for (const engine of ENGINES) {
  const history = engine === VALKEY ? byValkey : byRedis;
  const writer = { name: engine.name, version: '99.0.0' };

  test(`${engine.name} refuses the format of a later release`, async () => {
    await using volume = await history.copy();
    const header = engine === VALKEY ? 'VALKEY099' : 'REDIS0079';
    await volume.edit(volume.aof('2.base.rdb'), (content) => header + content.slice(header.length));
    await tear(volume);
    await assertRefused(volume, { writer }, header, describeRelease(writer));
  });

  test(`${engine.name} refuses a command of a later release, with or without a torn tail`, async () => {
    await using volume = await history.copy();
    await appendFile(volume.aof('2.incr.aof'), encodeCommand('LATERCOMMAND', 'key:1'));
    await assertRefused(volume, { writer }, 'LATERCOMMAND', describeRelease(writer));
    await tear(volume);
    await assertRefused(volume, { writer }, 'LATERCOMMAND', describeRelease(writer));
  });

  test(`${engine.name} tells the newest format that it reads, which is the one foreseen for a sync`, async () => {
    const header = await headerWrittenBy(engine);
    assert.equal((await newestFormats(history.request())).at(-1)?.header, header);
    assert.equal(formatWrittenBy(engine)?.header, header);
  });

  test(`${engine.name} refuses the very next format, even in a file that it has written`, async () => {
    await using volume = await history.copy();
    const next = (await headerWrittenBy(engine)).replace(/\d\d$/, (version) => String(Number(version) + 1));
    await volume.edit(volume.aof('2.base.rdb'), (content) => next + content.slice(next.length));
    await tear(volume);
    await assertRefused(volume, {}, next);
  });

  test(`${engine.name} does not take a later release's new kind of header or of file for damage`, async () => {
    await using volume = await history.copy();
    await volume.edit(volume.aof('2.base.rdb'), (content) => `LATERKV01${content.slice(9)}`);
    await assertRefused(volume, { writer }, 'a format that', describeRelease(writer));
    await assertRefused(volume, { writer: undefined }, 'a format that');

    await using listed = await history.copy();
    await listed.edit(listed.layout.manifest, (manifest) => `${manifest}file later.bin seq 1 type x\n`);
    const { reason, message } = await listed.halts({ onCorruption: 'Truncate' });
    assert.equal(reason, 'IncompatibleFormat');
    assert.match(message, /type of file.*move the manifest away/);
  });

  test(`${engine.name} does not give up a later release's snapshot that has no checksum`, async () => {
    await using volume = await history.copy();
    const content = await readFile(volume.layout.snapshot);
    content[content.indexOf('key:') - 2] = 99;
    await writeFile(volume.layout.snapshot, content.fill(0, content.length - 8));
    await assertRefused(volume, { source: 'rdb', writer }, 'holds data that');
  });

  test(`${engine.name} does not truncate at a command if the writer is unknown, or had another module`, async () => {
    await using volume = await history.copy();
    await appendFile(volume.aof('2.incr.aof'), encodeCommand('HGETEX2', 'key:1'));
    await assertRefused(volume, { writer: undefined }, 'HGETEX2');
    await tear(volume);
    await assertRefused(volume, { modules: ['undotted'] }, 'HGETEX2', 'the module undotted');
  });

  test(`${engine.name} does not truncate at the command of a module that is not loaded`, async () => {
    await using volume = await history.copy();
    await appendFile(volume.aof('2.incr.aof'), encodeCommand('JSON.SET', 'key:1', '$', '1'));
    await assertRefused(volume, {}, "module's command JSON.SET");
  });

  test(`${engine.name} does not give up a snapshot that it cannot read but whose checksum is right`, async () => {
    await using volume = await history.copy();
    const content = await readFile(volume.layout.snapshot);
    const typeOffset = content.indexOf('key:') - 2;
    content[typeOffset] = 99;
    content.writeBigUInt64LE(new Crc64().update(content.subarray(0, -8)).digest(), content.length - 8);
    await writeFile(volume.layout.snapshot, content);
    await assertRefused(volume, { source: 'rdb' }, 'is intact');
  });
}

for (const [name, version, reads, refuses] of [
  ['redis', '7.0.15', 'REDIS0010', 'REDIS0011'],
  ['redis', '7.2.4', 'REDIS0011', 'REDIS0012'],
  ['redis', '8.4.0', 'REDIS0012', 'REDIS0013'],
  ['redis', '8.6.2', 'REDIS0013', 'REDIS0014'],
  ['redis', '8.8.0', 'REDIS0014', 'REDIS0015'],
  ['redis', '8.10.0', 'REDIS0015', 'VALKEY080'],
  ['valkey', '8.1.1', 'REDIS0006', 'VALKEY080'],
  ['valkey', '9.0.0', 'VALKEY080', 'REDIS0012'],
  ['valkey', '9.1.4', 'REDIS0011', 'VCS'],
  ['valkey', '10.0.0', 'VALKEY099', 'REDIS0079'],
] satisfies [EngineName, string, string, string][]) {
  test(`${name} ${version} may try ${reads} and not ${refuses}`, async () => {
    const refusesHeader = async (header: string) =>
      refusesFormat({ name, version }, (await readRdbFormat(sourceOf(Buffer.from(header)))) ?? assert.fail());
    assert.deepEqual([await refusesHeader(reads), await refusesHeader(refuses)], [false, true]);
  });
}
