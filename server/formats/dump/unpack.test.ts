import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { describe, it } from 'node:test';
import { constants, gzipSync, zstdCompressSync } from 'node:zlib';
import * as fc from 'fast-check';
import { cut, flipped } from '../testing/damage.ts';
import { SEED } from '../testing/logs.ts';
import { unpack } from './unpack.ts';

const SKIPPABLE = Buffer.from('502a4d1803000000010203', 'hex');
const WITH_CHECKSUM = { params: { [constants.ZSTD_c_checksumFlag]: 1 } };

const PACKERS = {
  gzip: (bytes: Buffer) => gzipSync(bytes),
  zstd: (bytes: Buffer) => zstdCompressSync(bytes),
  'zstd with checksums and skippable frames': (bytes: Buffer) =>
    Buffer.concat([SKIPPABLE, zstdCompressSync(bytes, WITH_CHECKSUM)]),
};

const member = fc.oneof(
  fc.uint8Array({ maxLength: 300 }).map((bytes) => Buffer.from(bytes)),
  fc.nat(300_000).map((length) => Buffer.alloc(length, 'a')),
);
const sizes = fc.array(fc.integer({ min: 1, max: 200 }), { minLength: 1 });

describe('unpacking a file', () => {
  for (const [name, pack] of Object.entries(PACKERS)) {
    it(`reads every member of ${name}, wherever the chunks end`, async () => {
      const property = fc.property(fc.array(member, { minLength: 1, maxLength: 4 }), sizes, async (members, steps) => {
        const packed = members.map(pack);
        for (const chunks of [packed, cut(Buffer.concat(packed), steps)]) {
          assert.ok((await buffer(unpack(chunks, 'file'))).equals(Buffer.concat(members)));
        }
      });
      await fc.assert(property, { seed: SEED, numRuns: 25 });
    });

    it(`refuses ${name} that is cut inside a member`, async () => {
      const first = pack(Buffer.from('first'));
      const whole = Buffer.concat([first, pack(Buffer.from('second'))]);
      const boundary = name.includes('skippable') ? first.length + SKIPPABLE.length : 0;
      for (let end = first.length + 1; end < whole.length; end++) {
        if (end !== boundary) {
          await assert.rejects(buffer(unpack([whole.subarray(0, end)], 'file')), { reason: 'FileDamaged' });
        }
      }
    });
  }

  it('reads the frames that the zstd program writes to a pipe, and refuses damage in them or junk after them', async () => {
    const input = Buffer.concat([randomBytes(200_000), Buffer.alloc(400_000), Buffer.from('text '.repeat(50_000))]);
    const frames = ['-1', '-9', '--no-check'].map((flag) => execFileSync('zstd', [flag], { input }));
    const whole = Buffer.concat(frames);
    assert.ok((await buffer(unpack(cut(whole, [65_536]), 'file'))).equals(Buffer.concat([input, input, input])));
    for (const bad of [[flipped(whole, 1000)], [whole, Buffer.from('trailing junk')]]) {
      await assert.rejects(buffer(unpack(bad, 'file')), { reason: 'FileDamaged' });
    }
  });
});
