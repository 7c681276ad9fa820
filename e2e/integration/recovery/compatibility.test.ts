import assert from 'node:assert/strict';
import { appendFile, readFile, writeFile } from 'node:fs/promises';
import { test } from 'node:test';
import { describeRelease, type EngineName } from '../../../protocol/engine.ts';
import { Crc64 } from '../../../server/formats/rdb/checksum.ts';
import { readRdbFormat } from '../../../server/formats/rdb/header.ts';
import { encodeCommand, sourceOf } from '../../../server/formats/testing/logs.ts';
import { refusesFormat } from '../../../server/recovery/compatibility.ts';
import { rewrittenOnce } from '../support/histories.ts';
import { ENGINES, REDIS, VALKEY, type Conditions, type TestVolume } from '../support/recovery-volume.ts';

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
  await tear(volume);
  await assertRefused(volume, { writer: REDIS }, 'REDIS0012', describeRelease(REDIS));
  await assertRefused(volume, { writer: undefined, source: 'rdb' }, 'REDIS0012', 'Redis 7.4 or later');
  await using back = await volume.copy(REDIS);
  assert.deepEqual(await back.start(), { source: 'aof', keys: 1000 });
});

test('files of the other engine that this one can read are repaired like its own', async () => {
  for (const [history, engine] of [
    [byValkey, REDIS],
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
