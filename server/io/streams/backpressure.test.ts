import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { generateIdentity, identityToRecipient } from 'age-encryption';
import { KiB, MiB } from '../sizes.ts';
import { decrypt, encrypt } from './age.ts';
import { through } from './chunks.ts';
import { createCompressor, decompress } from './zstd.ts';

it('a slow reader holds back the source through zstd and age, both ways', async () => {
  const identity = await generateIdentity();
  const total = 64 * MiB;
  let produced = 0;
  function* noise(): Generator<Buffer> {
    for (; produced < total; produced += 64 * KiB) yield randomBytes(64 * KiB);
  }
  const sealed = encrypt(through(noise(), createCompressor()), [await identityToRecipient(identity)]);
  let consumed = 0;
  for await (const chunk of decompress(decrypt(sealed, [identity]))) {
    consumed += chunk.length;
    await sleep(100);
    assert.ok(produced - consumed < 6 * MiB, `${produced - consumed} bytes were read ahead`);
    if (consumed > 512 * KiB) break;
  }
  assert.ok(consumed > 0);
});
