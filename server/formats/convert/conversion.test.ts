import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { it } from 'node:test';
import { LOSS_KINDS } from '../../../crds/loss-kinds.ts';
import { Crc64 } from '../rdb/checksum.ts';
import { flipped } from '../testing/damage.ts';
import { planConversion, type ConversionRequest } from './conversion.ts';

const REDIS_8_8 = readFileSync(join(import.meta.dirname, '../testing/redis-8.8/dump.rdb'));
const VALKEY_9 = { name: 'valkey', version: '9.1.0' } as const;

function plan(read: () => Buffer[], changes: Partial<ConversionRequest> = {}) {
  const engine = { name: 'valkey', version: '8.1.1' } as const;
  return planConversion({
    label: 'It',
    read,
    engine,
    checker: async () => true,
    acceptLoss: LOSS_KINDS,
    howToAccept: String,
    now: 50,
    ...changes,
  });
}

async function convert(chunks: Buffer[], changes?: Partial<ConversionRequest>): Promise<Buffer> {
  return buffer((await plan(() => chunks, changes)).read());
}

function rdb(records: string, header: string = 'REDIS0012'): Buffer {
  const body = Buffer.from(`${header}${records}\xff`, 'latin1');
  const checksum = Buffer.alloc(8);
  checksum.writeBigUInt64LE(new Crc64().update(body).digest());
  return Buffer.concat([body, checksum]);
}

const time = (ms: number): string => String.fromCharCode(ms).padEnd(8, '\0');
/** The field `a` has no TTL, `b` expires at 40, and `c` at 60. */
const HASH = `\x18\x01h${time(40)}\x03\x00\x01a\x011\x01\x01b\x012\x15\x01c\x013`;

it('writes the same dump wherever the stream is split, and with or without the mark of a transfer', async () => {
  const whole = await convert([REDIS_8_8]);
  assert.deepEqual(await convert(Array.from(REDIS_8_8, (byte) => Buffer.of(byte))), whole);
  assert.deepEqual(await convert([REDIS_8_8, Buffer.from('0123456789'.repeat(4))]), whole);
});

it('refuses a dump that is cut short or has a flipped byte, wherever that is', async () => {
  for (let at = 0; at < REDIS_8_8.length; at++) {
    for (const damaged of [REDIS_8_8.subarray(0, Math.max(at, 1)), flipped(REDIS_8_8, at)]) {
      await assert.rejects(
        plan(() => [damaged]),
        { reason: 'FileDamaged' },
        `at ${at}`,
      );
    }
  }
});

it('takes a dump that was written with rdbchecksum no', async () => {
  const unchecked = Buffer.concat([REDIS_8_8.subarray(0, -8), Buffer.alloc(8)]);
  assert.deepEqual(await convert([unchecked]), await convert([REDIS_8_8]));
});

it('does not take a type of a later Redis for damage', async () => {
  const later = rdb('\x40\x01k\x01v', 'REDIS0016');
  await assert.rejects(
    plan(() => [later]),
    { reason: 'IncompatibleFormat', message: /is intact.*record of type 64/ },
  );
});

it('keeps the TTLs of fields for Valkey 9, and for Valkey 8 the fields that have not expired', async () => {
  const never = '\xff'.repeat(8);
  const withTtls = rdb(`\x16\x01h\x02\x01a\x011${never}\x01c\x013${time(60)}`, 'VALKEY080');
  assert.deepEqual(await convert([rdb(HASH)], { engine: VALKEY_9, acceptLoss: [] }), withTtls);
  assert.deepEqual(await convert([rdb(HASH)]), rdb('\x04\x01h\x02\x01a\x011\x01c\x013', 'REDIS0011'));
  await assert.rejects(convert([rdb(HASH)], { acceptLoss: [] }), /FieldTTLs: the TTL of 1 field in 1 hash \("h"\)/);
  assert.deepEqual(
    await convert([rdb(HASH)], { acceptLoss: [], now: 61 }),
    rdb('\x04\x01h\x01\x01a\x011', 'REDIS0011'),
  );
});

it('does not ask the engine to count a hash whose last field may expire first', async () => {
  const fleeting = rdb(`\x18\x01f${time(60)}\x01\x01\x01a\x011${HASH}`);
  assert.equal((await plan(() => [fleeting], { engine: VALKEY_9 })).facts.minKeys, 1);
  assert.equal((await plan(() => [fleeting])).facts.minKeys, 2);
});

it("names modules' keys by type with a few samples, and their state apart from those", async () => {
  const id = (name: string): string => `\x81${Buffer.from(`${name}AA`, 'base64url').toString('latin1')}`;
  const items = `\x01\x05\x02\x41\x00\x03${'f'.repeat(4)}\x04${time(1)}\x05\x02{}\x00`;
  const documents = ['a', 'b', 'c', 'd'].map((name) => `\x07\x01${name}${id('ReJSON-RL')}${items}`).join('');
  const dump = rdb(`\xf7${id('ft_index0')}\x02\x02${items}${documents}\xf3\x01meta${items}\x00\x01k\x01v`);
  const { losses } = await plan(() => [dump]);
  assert.deepEqual(
    losses.map(({ summary, samples }) => `${summary}${samples}.`),
    [
      'ModuleKeys: 4 keys of the module type ReJSON-RL ("a", "b", "c", ...).',
      'ModuleState: the settings or index definitions of the module type ft_index0.',
      'ModuleState: what modules have attached to 1 key ("k").',
    ],
  );
  assert.doesNotMatch((await plan(() => [dump])).note, /"/);
  assert.deepEqual(await convert([dump]), rdb('\x00\x01k\x01v', 'REDIS0011'));
  await assert.rejects(convert([dump], { acceptLoss: ['ModuleState'] }), { reason: 'LossNotAccepted' });
});

it('gives the entries of a disputed size the layout that the checker takes, in each type that has listpacks', async () => {
  const sizes = { padded: '\x00\xff\xff', unpadded: '\x7f\xff' };
  function dumpIn(layout: keyof typeof sizes, header?: string): Buffer {
    const entry = `\xf0\xfa\x3f\0\0${'x'.repeat(16_378)}${sizes[layout]}`;
    const listpack = Buffer.from(`....\x02\0${entry}${entry}\xff`, 'latin1');
    listpack.writeUInt32LE(listpack.length);
    const value = `\x80${Buffer.from(listpack.subarray(0, 4).toReversed()).toString('latin1')}${listpack.toString('latin1')}`;
    const stream = `\x15\x01s\x01\x10${time(0)}${time(1)}${value}${time(0)}\0`;
    return rdb(`\x10\x01h${value}\x11\x01z${value}\x14\x01m${value}\x12\x01l\x01\x02${value}${stream}`, header);
  }
  for (const to of ['padded', 'unpadded'] as const) {
    const checker = async (sample: Buffer) => sample.includes(`${sizes[to]}\x01\x01\xff`, 'latin1');
    for (const from of ['padded', 'unpadded'] as const) {
      assert.ok((await convert([dumpIn(from)], { checker })).equals(dumpIn(to, 'REDIS0011')), `${from} to ${to}`);
    }
  }
  await assert.rejects(convert([dumpIn('padded')], { checker: async () => false }), /refuses both known layouts/);
});

it('does not finish a dump whose keys differ from those that were surveyed', async () => {
  const first = `\xfc${time(99)}\x00\x01k\x01v${HASH}`;
  const others = {
    'a value': first.replace('\x01v', '\x01w'),
    'a name': first.replace('\x01k', '\x01j'),
    'a TTL': first.replace(time(99), time(98)),
    'a database': `\xfe\x01${first}`,
    'a field': first.replace('\x01c', '\x01d'),
    'a count of fields': first.replace('\x15', '\x02'),
    'a missing key': HASH,
    'a library': `\xf5\x04code${first}`,
  };
  for (const [difference, second] of Object.entries(others)) {
    const passes = [rdb(first), rdb(second)];
    const conversion = await plan(() => passes.splice(0, 1));
    await assert.rejects(buffer(conversion.read()), { reason: 'VerificationFailed' }, difference);
  }
});
