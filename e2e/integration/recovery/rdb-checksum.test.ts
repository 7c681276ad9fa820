import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { test } from 'node:test';
import * as fc from 'fast-check';
import { Crc64, verifyChecksum } from '../../../server/formats/rdb/checksum.ts';
import { readRdbFormat } from '../../../server/formats/rdb/header.ts';
import { SEED, sourceOf } from '../../../server/formats/testing/logs.ts';
import { ENGINES, TestVolume } from '../support/recovery-volume.ts';

async function verdictOn(bytes: Uint8Array): Promise<string> {
  const format = await readRdbFormat(sourceOf(bytes));
  return format === undefined ? 'no header' : verifyChecksum(sourceOf(bytes, 20), format);
}

test('the CRC has the published check value, in pieces of any size', async () => {
  assert.equal(new Crc64().update(Buffer.from('123456789')).digest(), 0xe9c6d914c4b8d9can);
  const property = fc.property(fc.array(fc.uint8Array({ maxLength: 40, size: 'max' })), (parts) => {
    const crc = new Crc64();
    for (const part of parts) crc.update(Buffer.from(part));
    assert.equal(crc.digest(), new Crc64().update(Buffer.concat(parts)).digest());
  });
  await fc.assert(property, { seed: SEED });
});

test('the headers of both engines are told apart', async () => {
  const formatOf = (text: string) => readRdbFormat(sourceOf(Buffer.from(text)));
  assert.deepEqual(await formatOf('REDIS0011ú'), { magic: 'REDIS', version: 11, header: 'REDIS0011' });
  assert.deepEqual(await formatOf('VALKEY080ú'), { magic: 'VALKEY', version: 80, header: 'VALKEY080' });
  for (const text of ['', 'REDIS001', '*1\r\n$4\r\nPING\r\n']) assert.equal(await formatOf(text), undefined);
});

test('arbitrary bytes after a header are never valid', async () => {
  const property = fc.property(fc.uint8Array({ maxLength: 30 }), async (bytes) => {
    assert.notEqual(await verdictOn(Buffer.concat([Buffer.from('REDIS0011'), bytes])), 'valid');
  });
  await fc.assert(property, { seed: SEED });
});

for (const engine of ENGINES) {
  test(`a snapshot by ${engine.name} is valid, and invalid with any byte flipped or cut`, async () => {
    await using volume = await TestVolume.create(engine);
    await volume.run((client) => client.pipeline().set('key', 'value').save().exec(), { appendonly: 'no' });
    const bytes = await readFile(volume.layout.snapshot);
    assert.equal(await verdictOn(bytes), 'valid');
    for (let offset = 9; offset < bytes.length; offset++) {
      assert.equal(await verdictOn(bytes.with(offset, bytes.readUInt8(offset) ^ 1)), 'invalid');
      assert.equal(await verdictOn(bytes.subarray(0, offset)), 'invalid');
    }
    await volume.run((client) => client.save(), { appendonly: 'no', rdbchecksum: 'no' });
    assert.equal(await verdictOn(await readFile(volume.layout.snapshot)), 'absent');
  });
}
